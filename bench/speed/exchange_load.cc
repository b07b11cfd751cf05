// Predicts and observes synthetic events one at a time through an exchange of the C++ library,
// against a server on loopback, and prints one JSON object. Any failed call ends the run.
//
// With --single the same callers make single calls, each on a thread of its own.

#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <deque>
#include <string>
#include <thread>
#include <vector>

#include "absl/flags/flag.h"
#include "absl/flags/parse.h"
#include "bench/speed/requests.h"
#include "calibrant/exchange.h"

ABSL_FLAG(int, port, 50051, "The server's port on 127.0.0.1");
ABSL_FLAG(size_t, events, 100'000, "Events to predict and observe");
ABSL_FLAG(size_t, streams, 1, "Streams to create, and to use in turn");
ABSL_FLAG(size_t, in_flight, 32, "Predictions at a time");
ABSL_FLAG(size_t, delay, 1'000, "Events that are predicted before an event's outcome is sent");
ABSL_FLAG(bool, single, false, "Make single calls");

namespace calibrant::bench {
namespace {

template <typename T>
T Must(absl::StatusOr<T> result) {
  if (result.ok()) return *std::move(result);
  std::fprintf(stderr, "%s\n", result.status().ToString().c_str());
  std::_Exit(1);
}

void MustBeNew(absl::StatusOr<v1::ObserveResponse> result) {
  if (Must(std::move(result)).repeat()) Must<int>(absl::InternalError("an outcome was a repeat"));
}

// The events, by number. A caller's own copy is reused, to keep the generator cheap.
class Traffic {
 public:
  explicit Traffic(const client::Client& client) {
    const client::Inputs inputs = {.attributes = {kAttributes.begin(), kAttributes.end()}};
    while (streams_.size() < absl::GetFlag(FLAGS_streams)) {
      const std::string id = "speed-" + client::NewEventId().substr(0, 12);
      streams_.push_back(Must(client.CreateStream(id, client::ToConfig(inputs))).stream_id());
    }
  }

  const std::string& StreamOf(size_t number) const { return streams_[number % streams_.size()]; }

  const client::Event& Fill(size_t number, client::Event& event) const {
    const Sample& sample = samples_[number % samples_.size()];
    WriteEventId(number, &event.event_id);
    event.score = sample.score;
    for (size_t i = 0; i < kAttributes.size(); ++i) {
      event.attributes[kAttributes[i]] = sample.attributes[i];
    }
    return event;
  }

  const client::Outcome& Fill(size_t number, client::Outcome& outcome) const {
    WriteEventId(number, &outcome.event_id);
    outcome.outcome = samples_[number % samples_.size()].outcome;
    return outcome;
  }

 private:
  std::vector<std::string> streams_;
  const std::vector<Sample> samples_ = MakeTraffic(/*events=*/32'768, /*values=*/5);
};

// As in speed-load, eight times as many outcomes may be in flight, since they wait for the disk.
void CallByExchange(const client::Client& client, const Traffic& traffic, size_t events,
                    size_t in_flight) {
  const size_t delay = absl::GetFlag(FLAGS_delay);
  client::Exchange exchange(client, /*max_in_flight=*/9 * in_flight);
  std::deque<client::Exchange::Future<client::Prediction>> predictions;
  std::deque<client::Exchange::Future<v1::ObserveResponse>> outcomes;
  client::Event event;
  client::Outcome outcome;
  for (size_t number = 0; number < events + delay; ++number) {
    for (; predictions.size() >= in_flight; predictions.pop_front()) Must(predictions[0].get());
    if (number < events) {
      predictions.push_back(
          exchange.Predict(traffic.StreamOf(number), traffic.Fill(number, event)));
    }
    if (number < delay) continue;
    for (; outcomes.size() >= 8 * in_flight; outcomes.pop_front()) MustBeNew(outcomes[0].get());
    outcomes.push_back(
        exchange.Observe(traffic.StreamOf(number - delay), traffic.Fill(number - delay, outcome)));
  }
  for (auto& prediction : predictions) Must(prediction.get());
  for (auto& observed : outcomes) MustBeNew(observed.get());
}

void CallSingly(const client::Client& client, const Traffic& traffic, size_t events,
                size_t callers) {
  const size_t delay = absl::GetFlag(FLAGS_delay) / callers * callers;
  std::vector<std::jthread> threads;
  threads.reserve(callers);
  for (size_t first = 0; first < callers; ++first) {
    threads.emplace_back([&, first] {
      client::Event event;
      client::Outcome outcome;
      for (size_t number = first; number < events + delay; number += callers) {
        if (number < events) {
          Must(client.Predict(traffic.StreamOf(number), traffic.Fill(number, event)));
        }
        if (number < delay) continue;
        MustBeNew(client.Observe(traffic.StreamOf(number - delay),
                                 traffic.Fill(number - delay, outcome)));
      }
    });
  }
}

void RunExchangeLoad() {
  const size_t events = absl::GetFlag(FLAGS_events);
  const size_t in_flight = absl::GetFlag(FLAGS_in_flight);
  if (in_flight == 0 || absl::GetFlag(FLAGS_streams) == 0) {
    Must<int>(absl::InvalidArgumentError("--streams and --in_flight must be positive"));
  }
  const client::Client client = Must(
      client::Client::Create({.server = "127.0.0.1:" + std::to_string(absl::GetFlag(FLAGS_port))}));
  const Traffic traffic(client);
  const auto start = std::chrono::steady_clock::now();
  (absl::GetFlag(FLAGS_single) ? CallSingly : CallByExchange)(client, traffic, events, in_flight);
  const std::chrono::duration<double> time = std::chrono::steady_clock::now() - start;
  std::printf("{\"seconds\": %.4f, \"events_per_second\": %.0f}\n", time.count(),
              static_cast<double>(events) / time.count());
}

}  // namespace
}  // namespace calibrant::bench

int main(int argc, char** argv) {
  absl::ParseCommandLine(argc, argv);
  calibrant::bench::RunExchangeLoad();
}
