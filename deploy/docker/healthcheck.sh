#!/usr/bin/env bash
# The container's health check. It asks the metrics port, which needs no certificate however the
# gRPC port is guarded.
set -euo pipefail

address=${CALIBRANT_METRICS_LISTEN:-127.0.0.1:9464}
if [[ $address == off ]]; then
  exec calibrant health --server "localhost:${CALIBRANT_LISTEN##*:}"
fi
host=${address%:*}
exec 3<>"/dev/tcp/${host//[\[\]]/}/${address##*:}"
printf 'GET /readyz HTTP/1.0\r\n\r\n' >&3
read -r _ code _ <&3
[[ $code == 200 ]]
