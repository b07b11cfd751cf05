// The connection to a server: credentials, deadlines, retries and reasons. All of gRPC is behind
// it.

#ifndef CALIBRANT_CLIENT_CPP_TRANSPORT_H_
#define CALIBRANT_CLIENT_CPP_TRANSPORT_H_

#include <atomic>
#include <chrono>
#include <functional>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "calibrant/client.h"

namespace grpc {
class Channel;
class ClientContext;
class Status;
}  // namespace grpc

namespace calibrant::client {

using Message = google::protobuf::MessageLite;
using Deadline = std::chrono::steady_clock::time_point;

// Whether a call that ended so may or may not have been applied, and is worth another attempt.
bool IsTransient(const absl::Status& status);

// Whether a smaller message might be accepted where this one was refused.
bool IsTooLarge(const absl::Status& status);

Deadline After(std::chrono::milliseconds time);

// The same status, for which ReasonOf gives `reason`.
absl::Status WithReason(absl::Status status, v1::Reason reason);

// The pauses between attempts, which grow and are partly random.
class Backoff {
 public:
  std::chrono::milliseconds Next();

 private:
  std::chrono::milliseconds longest_{25};
};

class Transport {
 public:
  static absl::StatusOr<std::shared_ptr<Transport>> Create(const Options& options);

  Transport(Options options, std::shared_ptr<grpc::Channel> channel);

  const Options& options() const { return options_; }
  bool has_answered() const { return answered_; }

  // Waits between attempts. It may end sooner if the connection comes back.
  void Pause(std::chrono::milliseconds time);

  // Runs `attempt` until its result is not transient, or `deadline` has come.
  absl::Status Retry(Deadline deadline, const std::function<absl::Status()>& attempt);

  // A method of CalibrationService that is safe to repeat, with retries.
  absl::Status Call(const char* method, const Message& request, Message* response);

  // Call, for a prediction that can fall back to its score.
  absl::Status CallBriefly(const char* method, const Message& request, Message* response);

  // Call, for a Backfill that may wait for trees to be fitted. An attempt may take many times the
  // timeout, and the time for retries runs from the first failure.
  absl::Status CallPatiently(const char* method, const Message& request, Message* response);

  // Each of these makes one attempt.
  absl::Status Attempt(const char* method, const Message& request, Message* response,
                       Deadline deadline);
  absl::Status CheckHealth();
  absl::Status Download(const std::string& stream_id,
                        const std::function<absl::Status(const std::string&)>& write);
  // `read` gives the next piece, and an empty one at the end.
  absl::Status Upload(const std::string& stream_id,
                      const std::function<absl::Status(std::string*)>& read, v1::Stream* stream);

  // The size of a piece: that of the options, or less once the server has refused it.
  std::atomic<size_t> piece_rows;
  std::atomic<size_t> piece_bytes;

 private:
  friend class Pipe;

  absl::Status Unary(const std::string& path, const Message& request, Message* response,
                     Deadline deadline);
  void Authorize(grpc::ClientContext* context) const;
  void Prepare(grpc::ClientContext* context, Deadline deadline) const;
  absl::Status Finish(const grpc::ClientContext& context, const grpc::Status& status);

  const Options options_;
  const std::shared_ptr<grpc::Channel> channel_;
  std::atomic<bool> answered_ = false;  // The server has answered at least once.
  std::atomic<bool> falling_back_ = false;
};

}  // namespace calibrant::client

#endif  // CALIBRANT_CLIENT_CPP_TRANSPORT_H_
