// The subcommands for one event: predict, observe and discard.

#include <algorithm>
#include <set>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "client/cli/commands/commands.h"
#include "client/cli/commands/setup.h"
#include "client/cli/process/console.h"
#include "client/cli/report/json.h"
#include "client/cli/text/numbers.h"
#include "client/cli/text/text.h"
#include "client/cli/text/times.h"
#include "client/cpp/status.h"

namespace calibrant::cli {
namespace {

absl::Status GivenTwice(const std::string& name) {
  return absl::InvalidArgumentError(Quoted(name) + " is given twice");
}

// Nothing if the flag was not given.
absl::StatusOr<std::optional<absl::Time>> TimeOf(const char* flag, const std::string& text,
                                                 const EventFlags& flags) {
  if (text.empty()) return std::nullopt;
  if (text == "now") return absl::Now();
  const auto [day_first, month_first, assumed] = ReadTime(text, DateOrderNamed(flags.date_order));
  const std::string subject = absl::StrCat(flag, ": ", Quoted(text), " ");
  if (!day_first && !month_first) return absl::InvalidArgumentError(subject + kNotATime);
  if (day_first && month_first && day_first != month_first) {
    return absl::InvalidArgumentError(subject + kDayOrMonth);
  }
  if (assumed != nullptr) Note(subject + assumed);
  return day_first ? day_first : month_first;
}

absl::StatusOr<client::Event> EventOf(const EventFlags& flags) {
  CALIBRANT_LET(time, TimeOf("--time", flags.time, flags));
  CALIBRANT_LET(due_time, TimeOf("--due-time", flags.due_time, flags));
  client::Event event{
      .event_id = flags.id, .score = flags.score, .time = time, .due_time = due_time};
  for (const std::string& text : flags.attributes) {
    CALIBRANT_LET(pair, SplitPair("--attribute", text));
    if (!event.attributes.insert(pair).second) return GivenTwice(pair.first);
  }
  std::set<std::string> features;
  for (const std::string& text : flags.features) {
    CALIBRANT_LET(pair, SplitPair("--feature", text));
    if (!features.insert(pair.first).second) return GivenTwice(pair.first);
    if (IsMissingFeature(pair.second)) continue;
    const std::optional<double> number = ParsePlainNumber(pair.second);
    if (!number) {
      return absl::InvalidArgumentError("--feature: " + Quoted(pair.second) + " is not a number");
    }
    event.features.emplace(pair.first, *number);
  }
  return event;
}

// What a row's result says, and the status that it amounts to.
std::pair<const char*, absl::StatusCode> MeaningOfDiscard(v1::RowResult result) {
  switch (result) {
    case v1::ROW_RESULT_OK:
      return {"discarded", absl::StatusCode::kOk};
    case v1::ROW_RESULT_REPEAT:
      return {"discarded already", absl::StatusCode::kOk};
    case v1::ROW_RESULT_EVENT_NOT_FOUND:
      return {"not found", absl::StatusCode::kNotFound};
    case v1::ROW_RESULT_EVENT_EXPIRED:
      return {"expired", absl::StatusCode::kNotFound};
    case v1::ROW_RESULT_EVENT_CONFLICT:
      return {"has an outcome", absl::StatusCode::kAlreadyExists};
    default:
      return {"refused", absl::StatusCode::kUnknown};
  }
}

}  // namespace

absl::Status RunPredict(const CommonFlags& common, const EventFlags& flags) {
  CALIBRANT_LET(event, EventOf(flags));
  CALIBRANT_LET(client, Connect(common));
  CALIBRANT_LET(answer, client.Predict(common.stream, event));
  if (common.json) {
    return Print(Indented({{"event_id", answer.event_id},
                           {"probability", JsonNumber(answer.probability)},
                           {"mean_probability", JsonNumber(answer.mean_probability)}}));
  }
  return Print(FormatTable("ll", {{"event_id", answer.event_id},
                                  {"probability", FormatNumber(answer.probability)},
                                  {"mean_probability", FormatNumber(answer.mean_probability)}}));
}

absl::Status RunObserve(const CommonFlags& common, const EventFlags& flags) {
  const std::optional<double> outcome = ParseOutcome(flags.outcome);
  if (!outcome) {
    return absl::InvalidArgumentError(
        "an outcome is a number in [0, 1], true, false, yes or no, not " + Quoted(flags.outcome));
  }
  CALIBRANT_LET(time, TimeOf("--time", flags.time, flags));
  CALIBRANT_LET(client, Connect(common));
  CALIBRANT_LET(answer, client.Observe(common.stream, {flags.id, outcome, flags.weight, time}));
  if (common.json) return Print(Indented(ToJson(answer)));
  return Print(answer.repeat() ? "Observed already: a repeat changes nothing.\n" : "Observed.\n");
}

absl::Status RunDiscard(const CommonFlags& common, const std::vector<std::string>& ids,
                        const EventFlags& flags) {
  CALIBRANT_LET(time, TimeOf("--time", flags.time, flags));
  CALIBRANT_LET(client, Connect(common));
  CALIBRANT_LET(answer, client.Discard(common.stream, ids, time));
  if (ids.empty() && !common.json) return Print("No event was named, so only the time was sent.\n");
  std::vector<std::vector<std::string>> rows;
  absl::Status status;
  for (size_t i = 0; i < std::min<size_t>(ids.size(), answer.results_size()); ++i) {
    const auto [meaning, code] = MeaningOfDiscard(answer.results(i));
    rows.push_back({ids[i], meaning});
    status.Update({code, "not every event was discarded"});
  }
  CALIBRANT_TRY(Print(common.json ? Indented(ToJson(answer)) : FormatTable("ll", rows)));
  return status;
}

}  // namespace calibrant::cli
