#include "server/rpc/peers.h"

#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>

#include <vector>

namespace calibrant::server {

Peers::Entry Peers::Connect(const std::string& address) const {
  grpc::ChannelArguments arguments;
  // A frozen node's kernel still accepts connections and bytes, so only a silence gives it away.
  constexpr int kLongestSilenceMs = 3'000;
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, 2'000);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, kLongestSilenceMs);
  arguments.SetInt(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  // Despite its name, this is the time allowed for connecting.
  arguments.SetInt(GRPC_ARG_MIN_RECONNECT_BACKOFF_MS, kLongestSilenceMs);
  arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  // The client retries, since the owner may have changed by then.
  arguments.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
  arguments.SetInt(GRPC_ARG_ENABLE_CHANNELZ, 0);
  arguments.SetMaxReceiveMessageSize(-1);

  Entry entry;
  auto credentials = grpc::InsecureChannelCredentials();
  if (certificates_ != nullptr) {
    entry.certificates = certificates_->Get();
    credentials = grpc::SslCredentials(
        {entry.certificates->authorities, entry.certificates->key, entry.certificates->chain});
    if (!server_name_.empty()) arguments.SetSslTargetNameOverride(server_name_);
  }
  entry.peer = std::make_shared<Peer>();
  entry.peer->address = address;
  entry.peer->channel = grpc::CreateCustomChannel("dns:///" + address, credentials, arguments);
  entry.made = std::chrono::steady_clock::now();
  return entry;
}

std::shared_ptr<Peer> Peers::Get(const std::string& address) {
  const std::lock_guard lock(mutex_);
  Entry& entry = entries_[address];
  if (entry.peer == nullptr) entry = Connect(address);
  entry.used = std::chrono::steady_clock::now();
  return entry.peer;
}

void Peers::Sweep() {
  constexpr std::chrono::minutes kLongestUnused{10};
  // A new channel looks the name up again at once, where a failing one would wait ever longer.
  constexpr std::chrono::milliseconds kLongestFailing{500};
  const auto now = std::chrono::steady_clock::now();
  std::vector<std::shared_ptr<Peer>> closing;  // Closed outside the lock.
  const std::lock_guard lock(mutex_);
  std::erase_if(entries_, [&](const auto& item) {
    const Entry& entry = item.second;
    const bool failing = entry.peer->channel->GetState(false) == GRPC_CHANNEL_TRANSIENT_FAILURE;
    const bool stale = now - entry.used > kLongestUnused ||
                       (failing && now - entry.made > kLongestFailing) ||
                       (certificates_ != nullptr && certificates_->Get() != entry.certificates);
    if (stale) closing.push_back(entry.peer);
    return stale;
  });
}

}  // namespace calibrant::server
