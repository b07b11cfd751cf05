#include "server/streams/session/event_listing.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "core/base/utf8.h"
#include "server/common/refusal.h"
#include "server/streams/session/rows.h"

namespace calibrant::server {
namespace {

constexpr size_t kUsualEventPage = 100;
constexpr size_t kLargestEventPage = 1'000;
// Clients take messages of 4 MiB by default, and one event may have 1 MiB of text.
constexpr size_t kFullEventPageBytes = size_t{2} << 20;
constexpr size_t kMostLooksForPage = 65'536;
constexpr uint64_t kEventsInSlice = 4 * kBlockEvents;

std::string EventPageToken(uint64_t owner, uint64_t next, uint64_t end) {
  return fmt::format("{}-{}-{:x}", next, end, StableHash(NumberKey(next, end), owner) >> 32);
}

v1::LoggedEvent::State LoggedState(EventState state) {
  switch (state) {
    case EventState::kAwaited:
      return v1::LoggedEvent::STATE_AWAITED;
    case EventState::kHeld:
      return v1::LoggedEvent::STATE_HELD;
    case EventState::kDiscarded:
      return v1::LoggedEvent::STATE_DISCARDED;
    case EventState::kDefaulted:
      return v1::LoggedEvent::STATE_DEFAULTED;
    default:
      return v1::LoggedEvent::STATE_LEARNED;
  }
}

}  // namespace

absl::Status EventListing::ReadRequest(const Limits& limits) {
  page_size_ = request_.page_size() == 0
                   ? kUsualEventPage
                   : std::min<size_t>(request_.page_size(), kLargestEventPage);
  if (request_.event_id().size() > limits.max_text_bytes) {
    return TextTooLong("event_id", request_.event_id(), limits);
  }
  CALIBRANT_RETURN_IF_ERROR(ReadTime("since", request_.has_since(), request_.since(), &since_));
  const std::string& token = request_.page_token();
  if (token.empty()) return absl::OkStatus();
  const std::pair<absl::string_view, absl::string_view> numbers = absl::StrSplit(token, '-');
  if (absl::SimpleAtoi(numbers.first, &next_) &&
      absl::SimpleAtoi(numbers.second, &end_.emplace()) &&
      token == EventPageToken(owner_, next_, *end_)) {
    return absl::OkStatus();
  }
  return Refusal(v1::REASON_INVALID_VALUE,
                 "page_token " + Quoted(token) + " is not from a listing of this stream's events");
}

bool EventListing::IsFull() const {
  return static_cast<size_t>(response_.events_size()) >= page_size_ ||
         bytes_ >= kFullEventPageBytes || looks_ >= kMostLooksForPage;
}

absl::Status EventListing::AddSlice(const Session& session) {
  if (!request_.event_id().empty()) return AddById(session);
  const ExpiryQueues& queues = session.events().queues();
  const uint64_t end = *(end_ = std::min(end_.value_or(queues.end()), queues.end()));
  next_ = queues.NextRemembered(std::min(next_, end));
  const uint64_t slice_end = std::min(end, (next_ / kEventsInSlice + 1) * kEventsInSlice);
  std::vector<uint64_t> numbers;
  for (uint64_t number = next_; number < slice_end; ++number) {
    if (queues.Holds(number)) numbers.push_back(number);
  }
  const auto stored = session.events().Read(numbers);
  CALIBRANT_RETURN_IF_ERROR(stored.status());
  for (size_t i = 0; i < numbers.size() && !IsFull(); ++i, ++looks_) {
    CALIBRANT_RETURN_IF_ERROR(Add(session, session.events().At(numbers[i], *stored)));
    next_ = numbers[i] + 1;
  }
  done_ = IsFull() || next_ >= end;
  if (done_ && next_ < end) response_.set_next_page_token(EventPageToken(owner_, next_, end));
  return absl::OkStatus();
}

absl::Status EventListing::AddById(const Session& session) {
  done_ = true;
  const std::array<std::string_view, 1> ids = {request_.event_id()};
  FetchedIds fetched;
  CALIBRANT_RETURN_IF_ERROR(session.events().Fetch(ids, &fetched));
  if (const auto event = session.events().Find(fetched, 0)) return Add(session, *event);
  return Refusal(v1::REASON_EVENT_NOT_FOUND,
                 "event " + Quoted(ids[0]) +
                     " is unknown: it has not been predicted on this stream, or its outcome window "
                     "has ended");
}

absl::Status EventListing::Add(const Session& session, const RememberedEvent& event) {
  const auto& [number, record, fate] = event;
  if (record.time < since_.value_or(0)) return absl::OkStatus();
  if (!core::IsUtf8(record.id)) return Damaged("the id of event " + std::to_string(number));
  v1::LoggedEvent* logged = response_.add_events();
  logged->set_event_id(record.id.data(), record.id.size());
  SetTime(record.time, logged->mutable_time());
  if (record.due != 0) SetTime(record.due, logged->mutable_due_time());
  logged->set_probability(record.shadow.value_or(record.probability));
  logged->set_mean_probability(record.shadow.value_or(record.mean_probability));
  logged->set_calibrated(!record.shadow);
  logged->set_calibrated_mean_probability(record.mean_probability);
  logged->set_state(LoggedState(fate.state));
  if (const Fate known = session.OutcomeOf(event); known.has_outcome()) {
    logged->set_outcome(known.outcome);
    logged->set_weight(known.weight);
    logged->set_corrected(known.corrected);
  }
  if (fate.state == EventState::kDefaulted) {
    SetTime(record.due, logged->mutable_outcome_time());
  } else if (fate.has_wait()) {
    SetTime(record.time + fate.wait, logged->mutable_outcome_time());
  }
  // Other tickets may still be there, but only until some checkpoint.
  if (record.keeps_inputs || fate.needs_ticket()) {
    CALIBRANT_RETURN_IF_ERROR(AddInputs(session, record, logged));
  }
  bytes_ += logged->ByteSizeLong();
  return absl::OkStatus();
}

absl::Status EventListing::AddInputs(const Session& session, const EventRecord& record,
                                     v1::LoggedEvent* logged) {
  const core::Forecaster& forecaster = session.forecaster();
  if (!forecaster.ReadInputs(record.ticket, record.extras, &inputs_)) {
    return Damaged("the record of event " + Quoted(record.id));
  }
  logged->set_has_inputs(true);
  if (inputs_.score) logged->set_score(*inputs_.score);
  for (size_t i = 0; i < inputs_.attributes.size(); ++i) {
    if (inputs_.attributes[i].empty()) continue;
    (*logged->mutable_attributes())[forecaster.attribute_names()[i]] = inputs_.attributes[i];
  }
  for (size_t i = 0; i < inputs_.features.size(); ++i) {
    if (std::isnan(inputs_.features[i])) continue;
    (*logged->mutable_features())[forecaster.feature_names()[i]] = inputs_.features[i];
  }
  return absl::OkStatus();
}

}  // namespace calibrant::server
