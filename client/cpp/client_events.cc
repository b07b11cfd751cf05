// The calls of Client that carry events and outcomes.

#include <sys/random.h>

#include <algorithm>
#include <array>
#include <random>
#include <utility>

#include "absl/strings/str_cat.h"
#include "calibrant/client.h"
#include "client/cpp/columns.h"
#include "client/cpp/single_calls.h"
#include "client/cpp/status.h"
#include "client/cpp/transport.h"

namespace calibrant::client {
namespace {

constexpr uint32_t kLargestEventPage = 1000;

void MakeUpIds(v1::EventColumns* events) {
  std::string prefix;
  for (int row = 0; row < events->event_ids_size(); ++row) {
    if (!events->event_ids(row).empty()) continue;
    if (prefix.empty()) prefix = NewEventId();
    events->set_event_ids(row, absl::StrCat(prefix, "-", row));
  }
}

// Sends `whole` in pieces that the server accepts. `response` gathers the answers of those that
// succeed, since merging messages joins their columns.
template <typename Request, typename Response>
absl::Status SendInPieces(Transport& transport, const char* method, const Request& whole, int rows,
                          Response* response, decltype(&Transport::Call) call = &Transport::Call) {
  for (int begin = 0;;) {
    int count = std::min<size_t>(rows - begin, transport.piece_rows);
    Request slice;
    size_t bytes = 0;
    while (true) {
      if (count < rows) slice = Slice(whole, begin, begin + count);
      bytes = (count < rows ? slice : whole).ByteSizeLong();
      const size_t most_bytes = transport.piece_bytes;
      if (bytes <= most_bytes || count <= 1) break;
      count = std::max<size_t>(1, count * most_bytes / bytes);
    }

    Response answer;
    absl::Status status = (transport.*call)(method, count < rows ? slice : whole, &answer);
    if (status.ok()) {
      if (begin == 0) {
        *response = std::move(answer);
      } else {
        response->MergeFrom(answer);
      }
      begin += count;
      if (begin == rows) return status;
    } else if (count > 1 && ReasonOf(status) == v1::REASON_BATCH_LIMIT) {
      transport.piece_rows = count / 2;
    } else if (count > 1 && IsTooLarge(status)) {
      transport.piece_bytes = bytes / 2;
    } else {
      if (begin == 0) return status;
      return Annotated(
          absl::StrCat("the first ", begin, " rows were applied; counting from there: "), status);
    }
  }
}

absl::Status SendBackfill(Transport& transport, const v1::BackfillRequest& request, int rows,
                          v1::BackfillResponse* response) {
  const bool has_features = !request.events().features().empty();
  return SendInPieces(transport, "Backfill", request, rows, response,
                      has_features ? &Transport::CallPatiently : &Transport::Call);
}

absl::Status CheckAnswered(const v1::PredictionColumns& columns, int rows) {
  for (const int size : {columns.event_ids_size(), columns.probabilities_size(),
                         columns.mean_probabilities_size(), columns.results_size()}) {
    if (size != rows) return absl::InternalError("the server's answer does not match the batch");
  }
  return absl::OkStatus();
}

absl::StatusOr<v1::ObserveResponse> SendOutcome(Transport& transport, const std::string& stream_id,
                                                const Outcome& outcome, bool correct) {
  v1::ObserveRequest request;
  SetObserve(stream_id, outcome, correct, &request);
  v1::ObserveResponse response;
  CALIBRANT_TRY(transport.Call("Observe", request, &response));
  return response;
}

absl::StatusOr<v1::BatchObserveResponse> SendOutcomes(Transport& transport,
                                                      const std::string& stream_id,
                                                      v1::OutcomeColumns outcomes, bool correct) {
  const int rows = outcomes.event_ids_size();
  CALIBRANT_TRY(CheckRows(outcomes, rows));
  v1::BatchObserveRequest request;
  request.set_stream_id(stream_id);
  request.set_correct(correct);
  *request.mutable_outcomes() = std::move(outcomes);
  v1::BatchObserveResponse response;
  CALIBRANT_TRY(SendInPieces(transport, "BatchObserve", request, rows, &response));
  return response;
}

}  // namespace

std::string NewEventId() {
  // From the kernel each time: a generator's state would be shared with a forked process.
  std::array<uint64_t, 2> bits;
  if (getentropy(bits.data(), sizeof(bits)) != 0) {
    std::random_device random;
    for (uint64_t& word : bits) word = std::uniform_int_distribution<uint64_t>()(random);
  }
  return absl::StrCat(absl::Hex(bits[0], absl::kZeroPad16), absl::Hex(bits[1], absl::kZeroPad16));
}

absl::StatusOr<Prediction> Client::Predict(const std::string& stream_id, const Event& event) const {
  v1::PredictRequest request;
  SetPredict(stream_id, event, &request);
  v1::PredictResponse response;
  const bool may_fall_back = transport_->options().fallback_to_score && event.score;
  const absl::Status status = may_fall_back ? transport_->CallBriefly("Predict", request, &response)
                                            : transport_->Call("Predict", request, &response);
  if (may_fall_back && IsTransient(status)) {
    return FallBack(request.event_id(), *event.score);
  }
  CALIBRANT_TRY(status);
  return PredictionOf(response);
}

absl::StatusOr<v1::ObserveResponse> Client::Observe(const std::string& stream_id,
                                                    const Outcome& outcome) const {
  return SendOutcome(*transport_, stream_id, outcome, /*correct=*/false);
}

absl::StatusOr<v1::ObserveResponse> Client::Correct(const std::string& stream_id,
                                                    const Outcome& outcome) const {
  return SendOutcome(*transport_, stream_id, outcome, /*correct=*/true);
}

absl::StatusOr<v1::PreviewResponse> Client::Preview(const std::string& stream_id,
                                                    const Event& event) const {
  v1::PreviewRequest request;
  request.set_stream_id(stream_id);
  SetInputs(event, &request);
  v1::PreviewResponse response;
  CALIBRANT_TRY(transport_->Call("Preview", request, &response));
  return response;
}

absl::StatusOr<v1::BatchPreviewResponse> Client::BatchPreview(const std::string& stream_id,
                                                              v1::EventColumns events) const {
  const int rows = events.event_ids_size();
  CALIBRANT_TRY(CheckRows(events, rows));
  v1::BatchPreviewRequest request;
  request.set_stream_id(stream_id);
  *request.mutable_events() = std::move(events);
  v1::BatchPreviewResponse response;
  CALIBRANT_TRY(SendInPieces(*transport_, "BatchPreview", request, rows, &response));
  return response;
}

absl::Status Client::ListEvents(
    const std::string& stream_id, const EventFilter& filter,
    const std::function<absl::Status(const v1::ListEventsResponse&)>& take) const {
  v1::ListEventsRequest request;
  request.set_stream_id(stream_id);
  request.set_page_size(kLargestEventPage);
  request.set_event_id(filter.event_id);
  if (filter.since) SetTime(*filter.since, request.mutable_since());
  do {
    v1::ListEventsResponse page;
    CALIBRANT_TRY(transport_->Call("ListEvents", request, &page));
    CALIBRANT_TRY(take(page));
    request.set_page_token(page.next_page_token());
  } while (!request.page_token().empty());
  return absl::OkStatus();
}

absl::StatusOr<std::vector<Prediction>> Client::BatchPredict(const std::string& stream_id,
                                                             v1::EventColumns events) const {
  const int rows = events.event_ids_size();
  CALIBRANT_TRY(CheckRows(events, rows));
  MakeUpIds(&events);
  v1::BatchPredictRequest request;
  request.set_stream_id(stream_id);
  *request.mutable_events() = std::move(events);
  const v1::NumberColumn& scores = request.events().scores();
  const bool may_fall_back = transport_->options().fallback_to_score && !scores.values().empty() &&
                             std::ranges::count(scores.absent(), true) == 0;

  v1::BatchPredictResponse response;
  const absl::Status status =
      SendInPieces(*transport_, "BatchPredict", request, rows, &response,
                   may_fall_back ? &Transport::CallBriefly : &Transport::Call);
  if (!may_fall_back || !IsTransient(status)) CALIBRANT_TRY(status);
  const v1::PredictionColumns& answers = response.predictions();
  const int answered = status.ok() ? rows : answers.results_size();
  CALIBRANT_TRY(CheckAnswered(answers, answered));

  std::vector<Prediction> predictions;
  predictions.reserve(rows);
  for (int row = 0; row < answered; ++row) {
    predictions.push_back({answers.event_ids(row), answers.probabilities(row),
                           answers.mean_probabilities(row), false, answers.results(row),
                           row >= answers.calibrated_size() || answers.calibrated(row)});
  }
  for (int row = answered; row < rows; ++row) {
    CALIBRANT_LET(own, FallBack(request.events().event_ids(row), scores.values(row)));
    predictions.push_back(std::move(own));
  }
  return predictions;
}

absl::StatusOr<v1::BatchObserveResponse> Client::BatchObserve(const std::string& stream_id,
                                                              v1::OutcomeColumns outcomes) const {
  return SendOutcomes(*transport_, stream_id, std::move(outcomes), /*correct=*/false);
}

absl::StatusOr<v1::BatchObserveResponse> Client::BatchCorrect(const std::string& stream_id,
                                                              v1::OutcomeColumns outcomes) const {
  return SendOutcomes(*transport_, stream_id, std::move(outcomes), /*correct=*/true);
}

absl::StatusOr<v1::DiscardResponse> Client::Discard(const std::string& stream_id,
                                                    std::span<const std::string> event_ids,
                                                    std::optional<absl::Time> time) const {
  v1::DiscardRequest request;
  SetDiscard(stream_id, event_ids, time, &request);
  v1::DiscardResponse response;
  CALIBRANT_TRY(SendInPieces(*transport_, "Discard", request, request.event_ids_size(), &response));
  return response;
}

absl::StatusOr<v1::BackfillResponse> Client::Backfill(const std::string& stream_id,
                                                      v1::EventColumns events,
                                                      v1::OutcomeColumns outcomes) const {
  const int rows = events.event_ids_size();
  CALIBRANT_TRY(CheckRows(events, rows));
  CALIBRANT_TRY(CheckRows(outcomes, rows));
  MakeUpIds(&events);
  const auto& absent = outcomes.outcomes().absent();
  for (int row = 0; row < rows; ++row) {
    if (outcomes.event_ids(row).empty() && (absent.empty() || !absent[row])) {
      outcomes.set_event_ids(row, events.event_ids(row));
    }
  }
  v1::BackfillRequest request;
  request.set_stream_id(stream_id);
  *request.mutable_events() = std::move(events);
  *request.mutable_outcomes() = std::move(outcomes);
  v1::BackfillResponse response;
  CALIBRANT_TRY(SendBackfill(*transport_, request, rows, &response));
  CALIBRANT_TRY(CheckAnswered(response.predictions(), rows));
  return response;
}

absl::StatusOr<v1::BackfillResponse> Client::Backfill(
    const std::string& stream_id, v1::EventColumns events, v1::OutcomeColumns outcomes,
    std::span<const uint32_t> events_before) const {
  const int event_rows = events.event_ids_size();
  const int outcome_rows = outcomes.event_ids_size();
  CALIBRANT_TRY(CheckRows(events, event_rows));
  CALIBRANT_TRY(CheckRows(outcomes, outcome_rows));
  CALIBRANT_TRY(CheckOrder(events_before, event_rows, outcome_rows));
  MakeUpIds(&events);
  v1::BackfillRequest request;
  request.set_stream_id(stream_id);
  if (event_rows > 0) *request.mutable_events() = std::move(events);
  if (outcome_rows > 0) *request.mutable_outcomes() = std::move(outcomes);
  request.mutable_events_before()->Add(events_before.begin(), events_before.end());
  v1::BackfillResponse response;
  CALIBRANT_TRY(SendBackfill(*transport_, request, event_rows + outcome_rows, &response));
  CALIBRANT_TRY(CheckAnswered(response.predictions(), event_rows));
  return response;
}

}  // namespace calibrant::client
