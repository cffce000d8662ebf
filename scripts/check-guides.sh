#!/usr/bin/env bash
# Runs each guide of docs/guides, and checks its page: the text block must be the program's output, and each line of the
# C# blocks must be a line of its source, indentation aside. samples/Guides must be built already, in Debug.
set -euo pipefail
cd "$(dirname "$0")/.."

# Prints the lines of a page's fenced blocks of one language.
blocks() { awk -v fence='```'"$1" '/^```/ { inside = ($0 == fence); next } inside' "$2"; }
unindent() { sed 's/^ *//'; }
failed=0
fail() { echo "$page: $1" >&2; failed=1; }

for page in docs/guides/*.md; do
    name=$(basename "$page" .md)
    # The source of sliding-window is SlidingWindow.cs.
    source=$(find samples/Guides -maxdepth 1 -iname "${name//-/}.cs")
    code=$(blocks csharp "$page" | unindent)
    if [[ -z $source || -z $code ]]; then
        fail "has no source file or no C# block"
    elif grep -vxFf <(unindent <"$source") <<<"$code" >&2; then
        fail "the lines above are not in $source"
    fi

    if ! output=$(dotnet samples/Guides/bin/Debug/net10.0/Guides.dll "$name" | tr -d '\r'); then
        fail "the program failed"
    elif ! diff -u --label "$page" --label output <(blocks text "$page") - <<<"$output" >&2; then
        fail "the output differs"
    fi
done

((failed == 0)) && echo "The guides match their programs."
exit $failed
