FROM python:3.11-slim
COPY pyproject.toml README.md LICENSE /source/
COPY gridloop /source/gridloop
RUN pip install --no-cache-dir "/source[modbus]" && rm -r /source
WORKDIR /data
ENTRYPOINT ["gridloop"]
