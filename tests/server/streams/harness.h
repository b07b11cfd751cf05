// A StreamService on a real store with a clock that tests move, called synchronously.

#ifndef CALIBRANT_TESTS_SERVER_STREAMS_HARNESS_H_
#define CALIBRANT_TESTS_SERVER_STREAMS_HARNESS_H_

#include <gmock/gmock.h>
#include <google/protobuf/text_format.h>

#include <atomic>
#include <chrono>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "server/common/refusal.h"
#include "server/storage/store.h"
#include "server/streams/stream_service.h"

namespace calibrant::server {

template <typename Message>
Message Text(const std::string& text) {
  Message message;
  EXPECT_TRUE(google::protobuf::TextFormat::ParseFromString(text, &message)) << text;
  return message;
}

// Whether `status` has this reason, and a message that holds each of `words`.
testing::AssertionResult Refused(const absl::Status& status, v1::Reason reason,
                                 const std::vector<std::string>& words = {});

// Starts an asynchronous call and waits for its end.
absl::Status Await(const std::function<void(Call)>& start);

// Event number `n` of a fixed sequence, with the id "e<n>", attributes a, b and c, and feature x.
v1::PredictRequest NthEvent(const std::string& stream, int n);
v1::ObserveRequest NthOutcome(const std::string& stream, int n);

class Harness {
 public:
  enum class Kind : uint8_t { kMemory, kRocks };

  // With ServiceOptions::background_work off, which a test may turn on before Restart.
  explicit Harness(Kind kind = Kind::kMemory);
  ~Harness();

  // A new service with `options`. RocksDB is opened again too.
  void Restart();

  // Moves the clock, and with Maintain lets the service act on it.
  void Advance(std::chrono::seconds time) { seconds_ += time.count(); }
  void Maintain() { service->Maintain(); }

  template <typename Request, typename Response>
  absl::StatusOr<Response> Send(void (StreamService::*method)(const Request&, Response*, Call),
                                const Request& request) {
    Response response;
    CALIBRANT_RETURN_IF_ERROR(
        Await([&](Call call) { (*service.*method)(request, &response, std::move(call)); }));
    return response;
  }

  // Configurations are in Protobuf's text format.
  absl::Status Create(const std::string& stream, const std::string& config);
  absl::StatusOr<v1::Stream> Update(const std::string& stream, const std::string& config);
  absl::Status Delete(const std::string& stream);
  absl::StatusOr<v1::PredictResponse> Predict(const v1::PredictRequest& request);
  absl::StatusOr<v1::ObserveResponse> Observe(const v1::ObserveRequest& request);
  v1::RowResult Discard(const std::string& stream, const std::string& id);
  v1::Report Report(const std::string& stream);
  absl::StatusOr<std::string> Export(const std::string& stream);
  absl::Status Import(const std::string& stream, const std::string& file,
                      size_t piece_bytes = 4096);

  // Predicts events [from, to), and reports each one's outcome `delay` events later.
  std::vector<double> Drive(const std::string& stream, int from, int to, int delay);

  // The number that the stream's tables are kept under.
  uint64_t Owner(const std::string& stream);
  std::vector<std::pair<std::string, std::string>> Records(Table table);

  ServiceOptions options;
  std::unique_ptr<Store> store;
  std::unique_ptr<StreamService> service;

 private:
  std::optional<std::filesystem::path> directory_;
  std::atomic<int64_t> seconds_ = 1'700'000'000;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_TESTS_SERVER_STREAMS_HARNESS_H_
