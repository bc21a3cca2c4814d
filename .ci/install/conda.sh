#!/usr/bin/env bash
# Servers that Debian lacks. SeaweedFS is the tests' S3.
source "$(dirname "$0")/once"

from_conda() {
  if ! command -v micromamba >/dev/null; then
    echo "The tests need $1. Put micromamba on the PATH to install it with." >&2
    return 1
  fi
  micromamba create -y -q -p "$folder" --override-channels -c conda-forge "$1"
}

if ! command -v mongod >/dev/null; then once mongodb-8.0.23 from_conda mongodb=8.0.23; fi
once seaweedfs-4.18 from_conda seaweedfs=4.18
