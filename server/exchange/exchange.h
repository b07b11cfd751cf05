// One open Exchange, with no knowledge of gRPC: the order of its calls, its flow control and its
// end. Every method is thread-safe.
//
// Each stream has a lane, whose calls leave in order: a run at a time to the stream's service, or
// without a pause over a link to the node that owns it. A lane changes its target only when nothing
// is under way.

#ifndef CALIBRANT_SERVER_EXCHANGE_EXCHANGE_H_
#define CALIBRANT_SERVER_EXCHANGE_EXCHANGE_H_

#include <cstdint>
#include <deque>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "absl/container/node_hash_map.h"
#include "absl/status/statusor.h"
#include "server/exchange/outbox.h"
#include "server/exchange/parcel.h"

namespace calibrant::server {

class StreamService;

// The way to another node.
class Link {
 public:
  virtual ~Link() = default;

  // Keeps their order, and hands each to Exchange::Answered in the end.
  virtual void Send(std::span<SingleCall* const> calls) = 0;
};

// Exactly one is set.
struct Target {
  std::shared_ptr<StreamService> local;
  std::shared_ptr<Link> link;
};

struct Lane {
  std::string stream_id;
  std::deque<OpenCall*> waiting;
  size_t under_way = 0;
  Target target;
  absl::Status failure;   // Of a call that may be sent again, and which others must not overtake.
  bool stale = false;     // The target has failed a call.
  bool applying = false;  // A run has not had its turn yet.
  bool driven = false;    // A thread is moving its calls on.
  bool dormant = false;   // It is kept only for its failure.
};

class Exchange {
 public:
  // Nothing more is read while so many calls, or so much memory, wait for an answer to be written.
  static constexpr size_t kWindowCalls = 4'096;
  static constexpr uint64_t kWindowBytes = 4 << 20;
  // The window of an exchange for which the server's budget has no room.
  static constexpr uint64_t kSmallWindowBytes = 64 << 10;

  // The protocol and the server around an exchange.
  class Host {
   public:
    virtual ~Host() = default;

    // One of each at a time. Read leads to Receive or Close, and Write to Written.
    virtual void Read() = 0;
    virtual void Write(std::string response) = 0;
    // The last call. Nothing is under way, though a Read may be open.
    virtual void End(const absl::Status& status) = 0;
    virtual absl::StatusOr<Target> Route(const std::string& stream_id) = 0;

    // These three must not call the exchange.
    virtual void Count(const OpenCall& call, std::chrono::nanoseconds duration) = 0;
    virtual absl::Status Reserve(uint64_t bytes) = 0;
    virtual void Release(uint64_t bytes) = 0;
  };

  explicit Exchange(Host* host) : host_(*host) {}

  void Start();
  void Receive(std::unique_ptr<Parcel> parcel);
  void Written();
  void Answered(std::span<SingleCall* const> calls);

  // Reads no more, and ends with `status` once every call so far has been answered.
  void Close(const absl::Status& status);
  // The caller has gone: calls that have not begun are dropped, and nothing more is written.
  void Abandon();

 private:
  using Lock = std::unique_lock<std::mutex>;

  // These need `mutex_`. Those that take the lock let go of it at times.
  Lane& LaneOf(const std::string& stream_id);
  void Drive(Lock& lock, Lane& lane, bool may_run_here);
  void Dispatch(Lock& lock, Lane& lane, bool may_run_here);
  std::vector<SingleCall*> TakeRun(Lane& lane);
  void Rest(Lane& lane);
  void Answer(OpenCall& call, std::chrono::steady_clock::time_point now);
  bool HasRoom();
  // Writes, reads or ends, as far as it can. The exchange may be gone afterwards.
  void Proceed(Lock& lock);

  Host& host_;

  std::mutex mutex_;
  absl::node_hash_map<std::string, Lane> lanes_;
  uint64_t dormant_bytes_ = 0;
  size_t open_calls_ = 0;
  uint64_t parcel_bytes_ = 0;
  bool has_window_ = false;

  Outbox unwritten_;
  size_t holds_ = 0;  // Runs before their turn, and threads that will take the lock again.
  bool reading_ = false;
  bool receiving_ = false;
  bool writing_ = false;
  bool abandoned_ = false;
  std::optional<absl::Status> closing_;
  bool ended_ = false;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_EXCHANGE_EXCHANGE_H_
