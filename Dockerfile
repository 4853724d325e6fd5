FROM python:3.11-slim
COPY pyproject.toml README.md LICENSE /source/
COPY gridloop /source/gridloop
RUN pip install --no-cache-dir "/source[modbus,serial]" && rm -r /source && install -d -m 1777 /data /data/runs

# The image may be run as any user, and that user may have no home folder.
ENV HOME=/tmp PYTHONUNBUFFERED=1
USER 1000:1000
WORKDIR /data
ENTRYPOINT ["gridloop"]
