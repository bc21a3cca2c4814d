#!/usr/bin/env bash
# Python packages that write and read beside weir, or give the expected answers.
source "$(dirname "$0")/once"

from_pypi() {
  python3 -m venv "$folder"
  "$folder/bin/pip" install -q --no-compile "$@"
}

once table-tools-1 from_pypi pandas==3.1.2 pyarrow==27.0.0 deltalake==1.7.0 xlsxwriter==3.3.6
once duckdb-1 from_pypi duckdb==2.0.1
once confluent-kafka-2.16.1 from_pypi 'confluent-kafka[avro,protobuf,json]==2.16.1' grpcio-tools
