#include "server/streams/session/results.h"

#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

void FillPredictions(const Rows& rows, const Results& results, v1::PredictionColumns* columns) {
  const int size = static_cast<int>(rows.events.size());
  columns->mutable_event_ids()->Reserve(size);
  columns->mutable_probabilities()->Reserve(size);
  columns->mutable_mean_probabilities()->Reserve(size);
  columns->mutable_results()->Reserve(size);
  columns->mutable_calibrated()->Reserve(size);
  for (int row = 0; row < size; ++row) {
    columns->add_event_ids(rows.events[row].id.data(), rows.events[row].id.size());
    columns->add_probabilities(results.events[row].probability);
    columns->add_mean_probabilities(results.events[row].mean_probability);
    columns->add_results(results.events[row].result);
    columns->add_calibrated(results.events[row].calibrated);
  }
}

absl::Status FillOutcomes(const Results& results, google::protobuf::RepeatedField<int>* column) {
  column->Add(results.outcomes.begin(), results.outcomes.end());
  return absl::OkStatus();
}

}  // namespace

absl::Status Respond(const Rows& rows, const Results& results, v1::PredictResponse* response) {
  const std::string_view id = rows.events[0].id;
  const Results::Answer& answer = results.events[0];
  if (answer.result == v1::ROW_RESULT_EVENT_CONFLICT) {
    return Refusal(v1::REASON_EVENT_CONFLICT,
                   "event " + Quoted(id) + " was predicted with other content: use a new id");
  }
  response->set_event_id(id.data(), id.size());
  response->set_probability(answer.probability);
  response->set_mean_probability(answer.mean_probability);
  response->set_calibrated(answer.calibrated);
  return absl::OkStatus();
}

absl::Status Respond(const Rows& rows, const Results& results, v1::ObserveResponse* response) {
  const auto refuse = [&](v1::Reason reason, const char* why) {
    return Refusal(reason, "event " + Quoted(rows.outcomes[0].id) + why);
  };
  switch (results.outcomes[0]) {
    case v1::ROW_RESULT_EVENT_NOT_FOUND:
      return refuse(v1::REASON_EVENT_NOT_FOUND,
                    " is unknown: it has not been predicted on this stream, or its outcome window "
                    "has ended");
    case v1::ROW_RESULT_EVENT_EXPIRED:
      return refuse(v1::REASON_EVENT_EXPIRED,
                    " has expired: its outcome came after the stream's outcome_window");
    case v1::ROW_RESULT_EVENT_CONFLICT:
      return refuse(v1::REASON_EVENT_CONFLICT,
                    rows.corrects ? " was discarded, so it has no outcome to correct"
                                  : " already has another outcome or weight, or was discarded; to "
                                    "replace an outcome, send it as a correction");
    case v1::ROW_RESULT_INPUTS_NOT_KEPT:
      return refuse(v1::REASON_INPUTS_NOT_KEPT,
                    " cannot be corrected: its outcome is learned, and it was predicted without "
                    "keep_inputs; turn that on for later events");
    default:
      response->set_corrected(results.outcomes[0] == v1::ROW_RESULT_CORRECTED);
      response->set_repeat(results.outcomes[0] == v1::ROW_RESULT_REPEAT);
      return absl::OkStatus();
  }
}

absl::Status Respond(const Rows& /*rows*/, const Results& results, v1::DiscardResponse* response) {
  return FillOutcomes(results, response->mutable_results());
}

absl::Status Respond(const Rows& rows, const Results& results, v1::BatchPredictResponse* response) {
  FillPredictions(rows, results, response->mutable_predictions());
  return absl::OkStatus();
}

absl::Status Respond(const Rows& /*rows*/, const Results& results,
                     v1::BatchObserveResponse* response) {
  return FillOutcomes(results, response->mutable_results());
}

absl::Status Respond(const Rows& rows, const Results& results, v1::BackfillResponse* response) {
  FillPredictions(rows, results, response->mutable_predictions());
  return FillOutcomes(results, response->mutable_outcome_results());
}

}  // namespace calibrant::server
