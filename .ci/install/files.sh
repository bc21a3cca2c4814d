# SeaweedFS is the tests' S3 server. The Python packages write and read Parquet, workbooks and Delta tables beside weir.
install_for_files() {
  local cache=${XDG_CACHE_HOME:-$HOME/.cache}/weir-test
  local seaweed=$cache/seaweedfs-4.18 python=$cache/table-tools-1
  # Each mark is made last, so an install that was cut short is done again.
  if [ ! -e "$seaweed/.installed" ]; then
    rm -rf "$seaweed"
    micromamba create -y -q -p "$seaweed" --override-channels -c conda-forge seaweedfs=4.18 || return
    touch "$seaweed/.installed"
  fi
  if [ ! -e "$python/.installed" ]; then
    rm -rf "$python"
    if ! python3 -m venv "$python"; then
      apt-get update -qq && apt-get install -y -qq --no-install-recommends python3-venv || return
      python3 -m venv --clear "$python" || return
    fi
    "$python/bin/pip" install -q pandas==3.1.2 pyarrow==27.0.0 deltalake==1.7.0 xlsxwriter==3.3.6 || return
    touch "$python/.installed"
  fi
}

install_for_files
