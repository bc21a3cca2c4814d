# DuckDB gives the answers that the Nexmark queries are held to.
install_for_joins() {
  local python=${XDG_CACHE_HOME:-$HOME/.cache}/weir-test/duckdb-1
  # The mark is made last, so an install that was cut short is done again.
  [ -e "$python/.installed" ] && return
  rm -rf "$python"
  if ! python3 -m venv "$python"; then
    apt-get update -qq && apt-get install -y -qq --no-install-recommends python3-venv || return
    python3 -m venv --clear "$python" || return
  fi
  "$python/bin/pip" install -q duckdb==2.0.1 || return
  touch "$python/.installed"
}

install_for_joins
