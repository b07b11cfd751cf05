// The calls of an exchange that have not ended: which may be sent, and which must go again. It has
// no gRPC and no clock, and is not thread-safe.
//
// When a call is to go again, its stream's later calls are held until all that were sent have come
// back, and then leave in their first order. Other streams go on.

#ifndef CALIBRANT_CLIENT_CPP_EXCHANGE_LEDGER_H_
#define CALIBRANT_CLIENT_CPP_EXCHANGE_LEDGER_H_

#include <cstdint>
#include <deque>
#include <map>
#include <memory>
#include <set>
#include <string>
#include <vector>

#include "calibrant/v1/exchange.pb.h"
#include "client/cpp/transport.h"

namespace calibrant::client {

struct PendingCall {
  virtual ~PendingCall() = default;
  // Called once. `answer` is set if the status is OK.
  virtual void Settle(const absl::Status& status, v1::ExchangeAnswer* answer) = 0;

  std::string stream_id;
  std::string request;     // An ExchangeCall that has nothing else.
  std::string outcome_of;  // The event's id, if this is an Observe.
  bool corrects = false;
  Deadline start;
  Deadline deadline;
};

class Ledger {
 public:
  size_t size() const { return entries_.size(); }
  // No call's deadline comes before this.
  Deadline earliest_deadline() const { return earliest_deadline_; }

  void Add(std::unique_ptr<PendingCall> call);

  // An ExchangeRequest of at most `most_bytes`, or of one call. Empty if nothing may be sent now.
  std::string Take(Deadline now, size_t most_bytes);

  // What has become of a call that was sent.
  void Answer(uint64_t tag, const absl::Status& status, v1::ExchangeAnswer* answer, Deadline now);

  // The calls that were sent will get no answer, so all are to go again.
  void Rewind(const absl::Status& cause);

  // Ends the calls whose time is up, and says whether any of them had been sent.
  bool Expire(Deadline now);
  void FailStartedBy(Deadline time, const absl::Status& status);
  void FailLargestSent(const absl::Status& status);

 private:
  struct Lane {
    size_t calls = 0;
    size_t sent = 0;
    std::vector<uint64_t> held;
    Deadline resume;
    Backoff backoff;
  };
  struct Entry {
    std::unique_ptr<PendingCall> call;
    Lane* lane = nullptr;
    bool sent = false;
    absl::Status failure = {};  // Of its last attempt.
  };
  using Entries = std::map<uint64_t, Entry>;

  void Hold(uint64_t tag, Lane& lane);
  void Resume(Deadline now);
  bool MustWait(Entries::const_iterator entry) const;
  Entries::iterator End(Entries::iterator entry, const absl::Status& status,
                        v1::ExchangeAnswer* answer = nullptr);

  Entries entries_;  // By tag, which is their order.
  std::map<std::string, Lane> lanes_;
  std::set<Lane*> holding_;
  std::deque<uint64_t> unsent_;  // Like `held`, it may name calls that have ended.
  uint64_t last_tag_ = 0;
  Deadline earliest_deadline_ = Deadline::max();
};

}  // namespace calibrant::client

#endif  // CALIBRANT_CLIENT_CPP_EXCHANGE_LEDGER_H_
