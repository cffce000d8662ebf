#!/usr/bin/env bash
# Starts the sample service on a free loopback port, and sends it good requests and a bad one. It must be built already.
set -euo pipefail
cd "$(dirname "$0")/../samples/Service"
log=$(mktemp)
dotnet bin/Debug/net10.0/ServiceSample.dll --urls http://127.0.0.1:0 >"$log" &
service=$!
trap 'kill $service; rm -f "$log"' EXIT

for _ in $(seq 100); do
    address=$(grep -om1 'http://127.0.0.1:[1-9][0-9]*' "$log") && break
    sleep 0.2
done

post() { curl --silent --show-error --noproxy '*' --max-time 30 "$address/${2:-solve}" -H 'Content-Type: application/json' -d "$1"; }
post '{"a": [[1, 0], [1, 1], [1, 2]], "b": [1, 3, 2]}' | grep -F '"status":"Converged","x":[1.5,0.5]'
post '{"a": [[1, 0], [1]], "b": [1, 3]}' | grep -F '"status":400'
post '{"a": [[1, 0], [1, 1]], "b": [1, 3]}' rows
post '{"a": [[1, 2]], "b": [2]}' rows
curl --silent --show-error --noproxy '*' --max-time 30 "$address/fit" | grep -F '"status":"Converged","x":[1.5,0.5]'
