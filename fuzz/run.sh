#!/usr/bin/env bash
# Usage: fuzz/run.sh TARGET [SECONDS [LIBFUZZER_FLAG...]]
# Fuzzes one parser on one core. The corpus and any failing input stay in target/fuzz/TARGET/.
set -euo pipefail
cd "$(dirname "$0")/.."

name=${1:-}
seconds=${2:-180}
target=${CARGO_TARGET_DIR:-target}
work=$target/fuzz/$name

case $name in
ltc | bpel) seeds=(examples/*."$name" fuzz/seeds/*."$name") sources=crates/punctual-core/src/formats/$name ;;
asl) seeds=(examples/*.asl.json fuzz/seeds/*.asl.yaml) sources=crates/punctual-core/src/formats/asl ;;
bpmn) seeds=(fuzz/seeds/*.bpmn fuzz/seeds/bpmn.recipe) sources=crates/punctual-core/src/formats/bpmn ;;
template) seeds=(fuzz/seeds/*.template) sources=crates/punctual-core/src/formats/template ;;
table) seeds=(examples/*.csv fuzz/seeds/*.csv) sources=crates/punctual-core/src/formats/table ;;
duration) seeds=(fuzz/seeds/*.duration) sources=crates/punctual-core/src/model/duration.rs ;;
state_id) seeds=(fuzz/seeds/*.state) sources=crates/punctual-core/src/analysis/state_id.rs ;;
*)
    echo "give a target: ltc, bpel, bpmn, asl, template, duration, table or state_id" >&2
    exit 2
    ;;
esac

RUSTC_WORKSPACE_WRAPPER=$PWD/fuzz/instrument.sh \
    cargo build --locked --package punctual-fuzz --features libfuzzer-sys --example fuzz

mkdir -p "$work/corpus"
cp "${seeds[@]}" "$work/corpus"
# A mutation rarely hits on a keyword, so the dictionary holds the words that the parser quotes.
{ echo '"0"'; grep -rohE '"[A-Za-z][A-Za-z.:]*"' "$sources" || :; } | sort -u >"$work/words"

FUZZ_TARGET=$name exec "$target/debug/examples/fuzz" "$work/corpus" -dict="$work/words" \
    -artifact_prefix="$work/" -max_total_time="$seconds" -max_len=4096 -timeout=20 \
    -print_final_stats=1 "${@:3}"
