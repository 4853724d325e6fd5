"""Reading a table of a million rows, and what ten times the rows cost."""

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.measure import Figure, Plan, allocated_megabytes, main
from gridloop.agents.devices import Column, read_devices
from gridloop.links.delay_trace import TraceFile, _read
from gridloop.plant.profiles import ProfileKeys
from gridloop.plant.recorded_demand import read_demand
from gridloop.scenarios.loader import load_scenario
from gridloop.scenarios.roster import setting_of


def write_tables(folder: Path, rows: int) -> dict[str, Callable[[], int]]:
    """Write each kind of table. Returns a function for each that reads it as a run does, and counts its rows."""
    random = np.random.default_rng(1)
    power, seconds = random.normal(0, 20, rows).round(4), (np.arange(rows) * 0.02).round(2)
    clock = np.datetime64("2024-10-26T22:00", "ms") + np.arange(rows) * np.timedelta64(20, "ms")
    iso = np.datetime_as_string(clock).tolist()
    setting = setting_of(load_scenario("price-search", {"plant.case": "ieee39"}), "market")

    def write(name: str, header: str, row: str, *columns: object) -> Path:
        (path := folder / name).write_text("\n".join([header, *map(row.format, *columns)]), encoding="utf-8")
        return path

    def profile(path: Path) -> Callable[[], int]:
        return lambda: len(read_demand(path, ProfileKeys(), [16], relative=False).times)

    def trace(path: Path) -> Callable[[], int]:
        return lambda: len(_read.__wrapped__(TraceFile.of(path), 0, 0).delays)  # past the cache

    def devices(path: Path) -> Callable[[], int]:
        return lambda: len(read_devices(path, [Column("power"), Column("cost")], setting).bus)

    german = (f"{one[8:10]}.{one[5:7]}.{one[:4]};{one[11:]}" for one in iso)
    commas = (str(one).replace(".", ",") for one in power)
    delays = np.where(random.random(rows) < 0.02, "lost", np.abs(power).astype(str))
    pq.write_table(pa.table({"time": clock, "power": power}), parquet := folder / "profile.parquet")
    sizes = random.uniform(0, 0.01, (2, rows)).round(6)
    return {
        "plain numbers": profile(write("plain.csv", "time,power", "{},{}", seconds, power)),
        "ISO times and MW": profile(write("iso.csv", "time,Power (MW)", "{}Z,{}", iso, power)),
        "ISO times in quotes": profile(write("quoted.csv", '"time","power"', '"{}","{}"', iso, power)),
        "date, time and decimal commas": profile(write("german.csv", "Datum;Zeit;power", "{};{}", german, commas)),
        "Parquet": profile(parquet),
        "a trace with losses": trace(write("trace.csv", "time,delay_ms", "{},{}", seconds, delays)),
        "devices": devices(write("fleet.csv", "bus,power,cost", "{},{},{}", random.integers(1, 40, rows), *sizes)),
    }


def _seconds(read: Callable[[], int], rows: int) -> float:
    started = time.perf_counter()
    if (count := read()) != rows:
        raise RuntimeError(f"{count} rows were read of {rows}")
    return time.perf_counter() - started


def reading(plan: Plan) -> Iterator[Figure]:
    """Each kind of table with a million rows, in turns with one of a tenth of the rows."""
    many = 10_000 if plan.quick else 1_000_000
    few = many // 10
    with tempfile.TemporaryDirectory() as small, tempfile.TemporaryDirectory() as large:
        readers = {few: write_tables(Path(small), few), many: write_tables(Path(large), many)}
        seconds = plan.alternate(
            {(name, rows): partial(_seconds, readers[rows][name], rows) for name in readers[many] for rows in readers}
        )
        for name in readers[many]:
            megabytes = {rows: allocated_megabytes(readers[rows][name]) for rows in readers}
            yield Figure.of_turns(f"{many:,} rows, {name}", seconds[name, many], "s")
            yield Figure.of_ratios("  time against a tenth of the rows", seconds[name, many], seconds[name, few])
            yield Figure("  peak memory", megabytes[many], "MB")
            yield Figure("  memory against a tenth of the rows", megabytes[many] / megabytes[few], "times")


if __name__ == "__main__":
    main(reading)
