// Single calls at close to the speed of batches.
//
//   Exchange exchange(client);
//   auto prediction = exchange.Predict("payments", {.event_id = "order-1", .score = 0.12});
//   auto observed = exchange.Observe("payments", {.event_id = "order-1", .outcome = 1});
//   if (!prediction.get().ok() || !observed.get().ok()) ...
//
// Each function gives a future of what the Client's function of that name would give, with the
// same timeout, retries and fallback. Calls that are made while others are on their way travel
// together, so the gain comes from many threads, or from not waiting for each answer. The calls of
// one stream are applied in the order in which they were made. A server that has no Exchange gets
// them as single calls, one at a time.

#ifndef CALIBRANT_CLIENT_CPP_INCLUDE_CALIBRANT_EXCHANGE_H_
#define CALIBRANT_CLIENT_CPP_INCLUDE_CALIBRANT_EXCHANGE_H_

#include <cstddef>
#include <future>
#include <memory>
#include <optional>
#include <span>
#include <string>

#include "calibrant/client.h"
#include "calibrant/v1/exchange.pb.h"

namespace calibrant::client {

class Courier;

// Thread-safe. It has a thread of its own, and uses the client's connection.
class Exchange {
 public:
  template <typename T>
  using Future = std::future<absl::StatusOr<T>>;

  // While `max_in_flight` calls have no answer, the next one blocks, within its timeout.
  explicit Exchange(const Client& client, size_t max_in_flight = 4'096);
  Exchange(const Exchange&) = delete;
  Exchange& operator=(const Exchange&) = delete;
  // Waits until every call has ended. The futures stay valid.
  ~Exchange();

  Future<Prediction> Predict(const std::string& stream_id, const Event& event);
  Future<v1::ObserveResponse> Observe(const std::string& stream_id, const Outcome& outcome);
  Future<v1::ObserveResponse> Correct(const std::string& stream_id, const Outcome& outcome);
  // It is not split, so the ids must fit in one batch.
  Future<v1::DiscardResponse> Discard(const std::string& stream_id,
                                      std::span<const std::string> event_ids,
                                      std::optional<absl::Time> time = {});

  // Any of them by its message, of which only the request counts. A refusal is the status, and a
  // prediction does not fall back.
  Future<v1::ExchangeAnswer> Call(v1::ExchangeCall call);

 private:
  std::unique_ptr<Courier> courier_;
};

}  // namespace calibrant::client

#endif  // CALIBRANT_CLIENT_CPP_INCLUDE_CALIBRANT_EXCHANGE_H_
