// The messages of single calls, whether they go alone or in an exchange.

#ifndef CALIBRANT_CLIENT_CPP_SINGLE_CALLS_H_
#define CALIBRANT_CLIENT_CPP_SINGLE_CALLS_H_

#include "calibrant/client.h"

namespace calibrant::client {

// To the microsecond, as in a column, so that a single call and a batch say the same.
void SetTime(absl::Time time, google::protobuf::Timestamp* stamp);

template <typename Request>
void SetInputs(const Event& event, Request* request) {
  if (event.score) request->set_score(*event.score);
  for (const auto& [name, value] : event.attributes) (*request->mutable_attributes())[name] = value;
  for (const auto& [name, value] : event.features) (*request->mutable_features())[name] = value;
}

// Makes up an id if the event has none.
void SetPredict(const std::string& stream_id, const Event& event, v1::PredictRequest* request);
void SetObserve(const std::string& stream_id, const Outcome& outcome, bool correct,
                v1::ObserveRequest* request);
void SetDiscard(const std::string& stream_id, std::span<const std::string> event_ids,
                std::optional<absl::Time> time, v1::DiscardRequest* request);

Prediction PredictionOf(const v1::PredictResponse& response);

// The prediction that stands in when the server gives none.
absl::StatusOr<Prediction> FallBack(const std::string& event_id, double score);

}  // namespace calibrant::client

#endif  // CALIBRANT_CLIENT_CPP_SINGLE_CALLS_H_
