// Connections to the other nodes of a cluster. Thread-safe.

#ifndef CALIBRANT_SERVER_RPC_PEERS_H_
#define CALIBRANT_SERVER_RPC_PEERS_H_

#include <grpcpp/channel.h>

#include <atomic>
#include <chrono>
#include <map>
#include <memory>
#include <mutex>
#include <string>

#include "server/guard/certificates.h"
#include "server/guard/reloadable.h"

namespace calibrant::server {

struct Peer {
  std::string address;
  std::shared_ptr<grpc::Channel> channel;
  std::atomic<uint64_t> open_calls = 0;
};

class Peers {
 public:
  // With no `certificates`, peers speak plain text. With no `server_name`, a peer's certificate
  // must name the host of its address.
  Peers(const Reloadable<Certificates>* certificates, std::string server_name)
      : certificates_(certificates), server_name_(std::move(server_name)) {}

  // Its calls fail within seconds if the node is dead or frozen.
  std::shared_ptr<Peer> Get(const std::string& address);

  // Forgets the connections that are unused, failing, or made with old certificates.
  void Sweep();

 private:
  struct Entry {
    std::shared_ptr<Peer> peer;
    std::shared_ptr<const Certificates> certificates;
    std::chrono::steady_clock::time_point made;
    std::chrono::steady_clock::time_point used;
  };

  Entry Connect(const std::string& address) const;

  const Reloadable<Certificates>* certificates_;
  const std::string server_name_;

  std::mutex mutex_;
  std::map<std::string, Entry> entries_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_RPC_PEERS_H_
