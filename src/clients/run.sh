#!/bin/sh
# Runs a command through the Ouli that wrote this folder. The status is the command's, or 3 where the command passed
# and a request missed meanwhile.
folder=$(dirname "$0")
# shellcheck source=/dev/null
. "$folder/env"
earlier=$(wc -l <"$folder/misses") || exit 1
"$@"
status=$?
missed=$(sed -n "$((earlier + 1)),\$s/^/ouli: missed: /p" "$folder/misses") || exit 1
[ -z "$missed" ] && exit "$status"
printf '%s\n' "$missed" >&2
exit $((status == 0 ? 3 : status))
