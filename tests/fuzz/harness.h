// A small StreamService whose every answer is checked. A check that fails aborts.

#ifndef CALIBRANT_TESTS_FUZZ_HARNESS_H_
#define CALIBRANT_TESTS_FUZZ_HARNESS_H_

#include <atomic>
#include <chrono>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "server/storage/store.h"
#include "server/streams/stream_service.h"
#include "tests/fuzz/inputs.pb.h"

namespace calibrant::fuzz {

void Require(bool condition, std::string_view claim);

class Harness {
 public:
  Harness();

  // Nothing if the call was refused.
  template <typename Request, typename Response>
  std::optional<Response> Call(void (server::StreamService::*operation)(const Request&, Response*,
                                                                        server::Call),
                               const Request& request) {
    Response response;
    const auto start = [&](server::Call call) {
      (*service_.*operation)(request, &response, std::move(call));
    };
    if (!Await(start)) return std::nullopt;
    CheckResponse(response);
    return response;
  }

  std::string Export(const std::string& stream_id);
  bool Import(const std::string& stream_id, const std::string& data);

  // Moves the clock, and does the background work.
  void Wait(std::chrono::seconds time);
  void Restart();

  // Sends events and outcomes that touch every name in the stream's configuration.
  void Exercise(const std::string& stream_id, uint32_t seed);

  // Creates a stream, and exercises it before and after its update. False if it is refused.
  bool Try(const std::string& stream_id, const Trial& trial);

  // Requires that an export and a restart both keep what the stream has learned.
  void CheckDurable(const std::string& stream_id);

  // Forged state may be wrong in ways that no check can see, so it need only do no harm.
  void AllowForgedState() { forged_ = true; }

 private:
  // Whether the call succeeded.
  bool Await(const std::function<void(server::Call)>& start);
  void CheckResponse(const google::protobuf::Message& response) const;
  std::string Learned(const std::string& stream_id);

  bool forged_ = false;
  std::string last_refusal_;
  std::atomic<int64_t> now_seconds_ = 1'700'000'000;
  std::unique_ptr<server::Store> store_;
  std::unique_ptr<server::StreamService> service_;
};

}  // namespace calibrant::fuzz

#endif  // CALIBRANT_TESTS_FUZZ_HARNESS_H_
