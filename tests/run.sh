#!/usr/bin/env bash
# Installs the system packages that are missing, and runs all tests. Arguments go to `cargo test`,
# and select among its tests alone; tests/report/run.sh runs those of the HTML report.
set -euo pipefail
cd "$(dirname "$0")/.."

deploy/install-packages.sh procps pgbouncer curl git jq openssl

as_root=()
[ "$(id -u)" = 0 ] || as_root=(sudo)

# The tests start PostgreSQL servers of their own. Debian keeps its programs off the PATH.
if ! command -v initdb >/dev/null && ! compgen -G '/usr/lib/postgresql/*/bin/initdb' >/dev/null; then
  if command -v apt-get >/dev/null; then
    deploy/install-packages.sh postgresql
  elif command -v dnf >/dev/null; then
    "${as_root[@]}" dnf install -y postgresql-server
  elif command -v pacman >/dev/null; then
    "${as_root[@]}" pacman -S --needed --noconfirm postgresql
  elif command -v brew >/dev/null; then
    brew install postgresql@17
    PATH=$(brew --prefix postgresql@17)/bin:$PATH
  else
    echo "The tests need PostgreSQL 13 or later: put its initdb on the PATH." >&2
    exit 1
  fi
fi

# promtool judges the metrics. To install Debian's package would start a Prometheus server, so it is
# only unpacked.
if ! command -v promtool >/dev/null; then
  tools=$PWD/target/prometheus
  if [ ! -x "$tools/usr/bin/promtool" ]; then
    if ! command -v apt-get >/dev/null; then
      echo "The tests need promtool, which comes with Prometheus: put it on the PATH." >&2
      exit 1
    fi
    mkdir -p "$tools"
    download() { (cd "$tools" && apt-get download -qq prometheus); }
    download || { "${as_root[@]}" apt-get update -qq && download; }
    dpkg-deb --extract "$tools"/prometheus_*.deb "$tools"
  fi
fi

examples/python/setup.sh tests/bpmn/oracle/requirements-spiff.txt >/dev/null

cargo test --locked "$@"
if [ $# = 0 ]; then
  # On its own, the core is built without Z3.
  cargo test --locked --package punctual-core --test without_z3
  tests/report/run.sh
fi
