// The calls of one exchange for the streams of one other node, on an exchange with that node.

#ifndef CALIBRANT_SERVER_RPC_RELAY_H_
#define CALIBRANT_SERVER_RPC_RELAY_H_

#include <functional>
#include <memory>
#include <mutex>
#include <optional>

#include "absl/container/btree_map.h"
#include "server/exchange/exchange.h"
#include "server/rpc/forward.h"

namespace calibrant::server {

// Thread-safe. If the other node fails, so does every call that it has not answered.
class Relay final : public Link, public std::enable_shared_from_this<Relay> {
 public:
  // `exchange` must live until `ended` is called, which is the last thing that a relay does.
  Relay(const GrpcInvocation& invocation, std::shared_ptr<Peer> peer, Exchange* exchange,
        std::function<void()> ended);

  void Open();
  void Send(std::span<SingleCall* const> calls) override;
  // When no call is under way.
  void Close();

  bool has_ended();

 private:
  using Lock = std::unique_lock<std::mutex>;

  void Add(OpenCall& call);
  void WriteNext(Lock& lock);
  void ReadNext();
  bool TakeAnswers();
  void Conclude(const absl::Status& status);

  GrpcInvocation invocation_;
  std::optional<Forward> forward_;
  Exchange* const exchange_;
  const std::function<void()> ended_;
  grpc::ByteBuffer received_;

  std::mutex mutex_;
  absl::btree_map<uint64_t, OpenCall*> unanswered_;
  uint64_t last_tag_ = 0;
  Outbox unwritten_;
  bool writing_ = true;  // Until it is open.
  bool writable_ = true;
  bool readable_ = true;
  bool closing_ = false;
  bool released_ = false;  // gRPC has been told that nothing more will be started.
  absl::Status failure_;   // Not OK once it has ended.
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_RPC_RELAY_H_
