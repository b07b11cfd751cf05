#include "server/rpc/grpc_settings.h"

#include <grpcpp/resource_quota.h>
#include <grpcpp/server_builder.h>

#include <algorithm>
#include <climits>

#include "absl/synchronization/mutex.h"

namespace calibrant::server {

void ConfigureGrpcProcess() {
  // Debian's Abseil otherwise checks the order of locks at each of gRPC's many.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
}

void ConfigureGrpc(const RpcOptions& options, grpc::ServerBuilder& builder) {
  // Up to this size a message reaches its handler, whose refusal names the flag.
  const uint64_t largest = std::clamp<uint64_t>(4 * options.max_message_bytes, 4 << 20, INT_MAX);
  builder.SetMaxReceiveMessageSize(static_cast<int>(largest));
  builder.AddChannelArgument(GRPC_ARG_MAX_CONCURRENT_STREAMS,
                             static_cast<int>(options.max_calls_per_connection));

  // Only reflection runs on threads from the quota, one for each open call.
  constexpr int kReflectionThreads = 32;
  builder.SetResourceQuota(grpc::ResourceQuota("calibrant")
                               .Resize(options.max_in_flight_bytes + 2 * largest)
                               .SetMaxThreads(kReflectionThreads));

  // gRPC checks a message's size before inflating it, and would inflate it without bound.
  builder.SetCompressionAlgorithmSupportStatus(GRPC_COMPRESS_DEFLATE, false);
  builder.SetCompressionAlgorithmSupportStatus(GRPC_COMPRESS_GZIP, false);
  builder.AddChannelArgument(GRPC_ARG_ENABLE_PER_MESSAGE_DECOMPRESSION, 0);

  // Find peers that have vanished, and let clients do the same.
  builder.AddChannelArgument(GRPC_ARG_SERVER_HANDSHAKE_TIMEOUT_MS, 20'000);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS, 60'000);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, 60'000);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MIN_RECV_PING_INTERVAL_WITHOUT_DATA_MS, 500);

  // Nothing reads its counters, which every call would update.
  builder.AddChannelArgument(GRPC_ARG_ENABLE_CHANNELZ, 0);
}

}  // namespace calibrant::server
