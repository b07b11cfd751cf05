#include "client/cpp/single_calls.h"

#include <algorithm>

#include "absl/strings/str_cat.h"

namespace calibrant::client {

void SetTime(absl::Time time, google::protobuf::Timestamp* stamp) {
  const timespec parts = absl::ToTimespec(time);
  stamp->set_seconds(parts.tv_sec);
  stamp->set_nanos(parts.tv_nsec / 1000 * 1000);
}

void SetPredict(const std::string& stream_id, const Event& event, v1::PredictRequest* request) {
  request->set_stream_id(stream_id);
  request->set_event_id(event.event_id.empty() ? NewEventId() : event.event_id);
  SetInputs(event, request);
  if (event.time) SetTime(*event.time, request->mutable_time());
  if (event.due_time) SetTime(*event.due_time, request->mutable_due_time());
}

void SetObserve(const std::string& stream_id, const Outcome& outcome, bool correct,
                v1::ObserveRequest* request) {
  request->set_stream_id(stream_id);
  request->set_correct(correct);
  request->set_event_id(outcome.event_id);
  if (outcome.outcome) request->set_outcome(*outcome.outcome);
  if (outcome.weight) request->set_weight(*outcome.weight);
  if (outcome.time) SetTime(*outcome.time, request->mutable_time());
}

void SetDiscard(const std::string& stream_id, std::span<const std::string> event_ids,
                std::optional<absl::Time> time, v1::DiscardRequest* request) {
  request->set_stream_id(stream_id);
  request->mutable_event_ids()->Add(event_ids.begin(), event_ids.end());
  if (time) SetTime(*time, request->mutable_time());
}

Prediction PredictionOf(const v1::PredictResponse& response) {
  return {.event_id = response.event_id(),
          .probability = response.probability(),
          .mean_probability = response.mean_probability(),
          .calibrated = response.calibrated() || !response.has_calibrated()};
}

absl::StatusOr<Prediction> FallBack(const std::string& event_id, double score) {
  // What the server forgives as rounding, and so what a fallback forgives.
  constexpr double kScoreSlack = 1e-6;
  if (!(score >= -kScoreSlack && score <= 1 + kScoreSlack)) {
    return absl::InvalidArgumentError(
        absl::StrCat("a score is a probability in [0, 1], not ", score));
  }
  const double probability = std::clamp(score, 0.0, 1.0);
  return Prediction{event_id, probability, probability, /*fallback=*/true};
}

}  // namespace calibrant::client
