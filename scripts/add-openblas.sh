#!/usr/bin/env bash
# Usage: add-openblas.sh RUNTIME FOLDER
# Packs OpenBLAS for win-x64 or linux-arm64, and unpacks that package's libraries into a published program.
# Without micromamba there is no such package, and the program runs on the managed back end.
set -euo pipefail
feed=$(mktemp -d)
trap 'rm -rf "$feed"' EXIT
dotnet pack "$(dirname "$0")/../native/$1" -o "$feed" --verbosity quiet
for package in "$feed"/*.nupkg; do
    if [ -f "$package" ]; then
        unzip -qoj "$package" "runtimes/$1/native/*" -d "$2"
    else
        echo "No OpenBLAS was packed for $1, so its tests will be skipped." >&2
    fi
done
