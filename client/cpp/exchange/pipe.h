// The RPC Exchange, one call of it after another. One thread uses it, but any may call Wake.

#ifndef CALIBRANT_CLIENT_CPP_EXCHANGE_PIPE_H_
#define CALIBRANT_CLIENT_CPP_EXCHANGE_PIPE_H_

#include <atomic>
#include <memory>
#include <optional>
#include <string>

#include "calibrant/v1/exchange.pb.h"
#include "client/cpp/transport.h"
#include "grpcpp/alarm.h"
#include "grpcpp/completion_queue.h"

namespace calibrant::client {

class Pipe {
 public:
  explicit Pipe(Transport* transport);
  ~Pipe();

  bool is_open() const { return call_ != nullptr; }
  bool can_write() const;

  void Open();
  void Write(const std::string& request);
  // Ends the open call at once, and drops its answers.
  void Cancel();

  // Waits for one step of the open call, or for Wake, and adds any answers to `response`. Gives the
  // call's status if it has ended.
  std::optional<absl::Status> Wait(Deadline deadline, v1::ExchangeResponse* response);
  void Wake();

 private:
  struct Call;

  void OnRead(bool ok, v1::ExchangeResponse* response);

  Transport& transport_;
  grpc::CompletionQueue queue_;
  grpc::Alarm alarm_;
  std::atomic<bool> woken_ = false;
  std::unique_ptr<Call> call_;
};

}  // namespace calibrant::client

#endif  // CALIBRANT_CLIENT_CPP_EXCHANGE_PIPE_H_
