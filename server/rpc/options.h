// The settings of the gRPC layer. Each is set by the flag of the same name.

#ifndef CALIBRANT_SERVER_RPC_OPTIONS_H_
#define CALIBRANT_SERVER_RPC_OPTIONS_H_

#include <chrono>
#include <cstdint>
#include <string>

namespace calibrant::server {

struct RpcOptions {
  uint64_t max_message_bytes = uint64_t{16} << 20;
  uint64_t max_in_flight_bytes = uint64_t{256} << 20;
  uint32_t max_calls_per_connection = 2'048;
  uint32_t max_exchanges = 1'024;
  uint32_t max_transfers = 16;  // Exports and imports at one time.
  std::chrono::milliseconds transfer_timeout = std::chrono::seconds(60);
  uint64_t max_calls_per_peer = 4'096;  // Follows --max-queued-calls.
  std::string peer_server_name;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_RPC_OPTIONS_H_
