// The thread of an exchange: it carries calls to the server and settles them, through reconnections
// and, for an older server, by single calls.

#ifndef CALIBRANT_CLIENT_CPP_EXCHANGE_COURIER_H_
#define CALIBRANT_CLIENT_CPP_EXCHANGE_COURIER_H_

#include <condition_variable>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "client/cpp/exchange/ledger.h"
#include "client/cpp/exchange/pipe.h"

namespace calibrant::client {

class Courier {
 public:
  Courier(std::shared_ptr<Transport> transport, size_t max_in_flight);
  // Waits until every call is settled.
  ~Courier();

  const Options& options() const { return transport_->options(); }

  // Thread-safe. Waits for room until the call's deadline.
  void Submit(std::unique_ptr<PendingCall> call);

 private:
  void Run();
  // Takes the new calls. False if there will be nothing more to do.
  bool Collect();
  void Converse(Deadline now);
  void NoteSignOfLife(Deadline now);
  void SendSingly(Deadline now);
  void Recover(const absl::Status& status, Deadline now);

  const std::shared_ptr<Transport> transport_;
  const size_t max_in_flight_;

  std::mutex mutex_;
  std::condition_variable room_;
  std::vector<std::unique_ptr<PendingCall>> submitted_;
  size_t in_flight_ = 0;
  bool closing_ = false;

  // The thread's own.
  Pipe pipe_;
  Ledger ledger_;
  v1::ExchangeResponse response_;
  Backoff backoff_;
  Deadline reopen_at_;
  Deadline singly_until_;
  Deadline heard_at_;     // The pipe's last answer, or its opening.
  bool overdue_ = false;  // Since then, the time of a call that was sent has run out.

  std::thread thread_;
};

}  // namespace calibrant::client

#endif  // CALIBRANT_CLIENT_CPP_EXCHANGE_COURIER_H_
