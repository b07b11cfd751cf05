// The requests of the load generator. They are built beforehand and reused with new ids, because
// every cycle that the client spends makes two servers look more alike.

#ifndef CALIBRANT_BENCH_SPEED_REQUESTS_H_
#define CALIBRANT_BENCH_SPEED_REQUESTS_H_

#include <algorithm>
#include <cstdint>
#include <string>
#include <vector>

#include "bench/speed/traffic.h"
#include "calibrant/v1/events.pb.h"

namespace calibrant::bench {

// 32 hexadecimal digits that look random, and differ for each number.
inline void WriteEventId(uint64_t number, std::string* id) {
  id->resize(32);
  char* digit = id->data();
  for (int half = 0; half < 2; ++half) {
    number = (number ^ (number >> 31)) * 0x9E3779B97F4A7C15 + 1;
    for (int shift = 60; shift >= 0; shift -= 4) {
      *digit++ = "0123456789abcdef"[(number >> shift) & 15];
    }
  }
}

// Permutes each run of so many events, since the step is a prime larger than any run.
inline size_t ScatteredInRuns(size_t event, size_t run) {
  constexpr size_t kStep = 2'654'435'761;
  return event - event % run + event % run * kStep % run;
}

// A Predict, and the Observe that goes with it.
struct SingleRequests {
  using PredictResponse = v1::PredictResponse;
  using ObserveResponse = v1::ObserveResponse;

  void Add(const Sample& sample) {
    predict.set_score(sample.score);
    for (size_t i = 0; i < kAttributes.size(); ++i) {
      (*predict.mutable_attributes())[kAttributes[i]] = sample.attributes[i];
    }
    observe.set_outcome(sample.outcome);
  }

  v1::PredictRequest predict;
  v1::ObserveRequest observe;
};

// A BatchPredict, and the BatchObserve that goes with it.
struct BatchRequests {
  using PredictResponse = v1::BatchPredictResponse;
  using ObserveResponse = v1::BatchObserveResponse;

  BatchRequests() {
    for (const char* name : kAttributes) predict.mutable_events()->add_attributes()->set_name(name);
  }

  void Add(const Sample& sample) {
    v1::EventColumns& events = *predict.mutable_events();
    events.add_event_ids();
    events.mutable_scores()->add_values(sample.score);
    for (int i = 0; i < events.attributes_size(); ++i) {
      events.mutable_attributes(i)->add_values(sample.attributes[i]);
    }
    observe.mutable_outcomes()->add_event_ids();
    observe.mutable_outcomes()->mutable_outcomes()->add_values(sample.outcome);
  }

  v1::BatchPredictRequest predict;
  v1::BatchObserveRequest observe;
};

// Gives a request's events the ids of the numbers that `next` returns.
template <typename Request>
void WriteEventIds(auto next, Request* request) {
  if constexpr (requires { request->event_id(); }) {
    WriteEventId(next(), request->mutable_event_id());
  } else if constexpr (requires { request->events(); }) {
    for (auto& id : *request->mutable_events()->mutable_event_ids()) WriteEventId(next(), &id);
  } else {
    for (auto& id : *request->mutable_outcomes()->mutable_event_ids()) WriteEventId(next(), &id);
  }
}

// Whether the server did the whole work: a repeat or a refused row would be cheaper.
inline bool AllApplied(const v1::PredictResponse& response) { return !response.event_id().empty(); }
inline bool AllApplied(const v1::ObserveResponse& response) { return !response.repeat(); }
inline bool AllApplied(const google::protobuf::RepeatedField<int>& results) {
  return !results.empty() && std::ranges::count(results, v1::ROW_RESULT_OK) == results.size();
}
inline bool AllApplied(const v1::BatchPredictResponse& response) {
  return AllApplied(response.predictions().results());
}
inline bool AllApplied(const v1::BatchObserveResponse& response) {
  return AllApplied(response.results());
}

}  // namespace calibrant::bench

#endif  // CALIBRANT_BENCH_SPEED_REQUESTS_H_
