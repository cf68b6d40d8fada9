#!/usr/bin/env bash
# Replays pcaps/demo.pcap through the given ringway program, and shows its top flows. The rows go beside the program.
set -euo pipefail
ringway=${1:?usage: tools/demo.sh BUILD/ringway}
flows=$(dirname "$ringway")/demo-flows.csv

"$ringway" run -r "$(realpath --relative-base=. "$(dirname "$0")/../pcaps/demo.pcap")" \
    --stage "flows out=\"$flows\" fields=app,host" 2>&1
printf '\nTop flows by bytes, of those in %s:\n' "$flows"
awk -F, 'NR > 1 { print $9 + $11, $8 + $10, $4, $6, $7, $14, $15 }' "$flows" | sort -k1,1nr -k3 |
    awk 'BEGIN { row = "%8s %8s  %-15s %-15s %5s  %-15s %s\n"
                 printf row, "bytes", "packets", "source", "destination", "port", "app", "host" }
         NR <= 8 { printf row, $1, $2, $3, $4, $5, $6, $7 }'
