// The subcommands for one event: predict, explain, observe and discard.

#include <algorithm>
#include <set>

#include "absl/strings/str_cat.h"
#include "client/cli/commands/commands.h"
#include "client/cli/commands/setup.h"
#include "client/cli/process/console.h"
#include "client/cli/report/explanation.h"
#include "client/cli/report/json.h"
#include "client/cli/text/numbers.h"
#include "client/cli/text/text.h"
#include "client/cpp/status.h"

namespace calibrant::cli {
namespace {

absl::Status GivenTwice(const std::string& name) {
  return absl::InvalidArgumentError(Quoted(name) + " is given twice");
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
                           {"mean_probability", JsonNumber(answer.mean_probability)},
                           {"calibrated", answer.calibrated}}));
  }
  return Print(FormatTable("ll", {{"event_id", answer.event_id},
                                  {"probability", FormatNumber(answer.probability)},
                                  {"mean_probability", FormatNumber(answer.mean_probability)},
                                  {"calibrated", answer.calibrated ? "true" : "false"}}));
}

absl::Status RunExplain(const CommonFlags& common, const EventFlags& flags,
                        std::optional<uint32_t> top) {
  CALIBRANT_LET(event, EventOf(flags));
  CALIBRANT_LET(client, Connect(common));
  CALIBRANT_LET(preview, client.Preview(common.stream, event));
  for (const std::string& name : preview.ignored_names()) {
    Note("the stream does not use " + Quoted(name) + ". See `calibrant get`");
  }
  return Print(common.json ? Indented(ToJson(preview))
                           : Explanation(preview, event.score, top.value_or(10)));
}

absl::Status RunObserve(const CommonFlags& common, const EventFlags& flags) {
  const std::optional<double> outcome = ParseOutcome(flags.outcome);
  if (!outcome) {
    return absl::InvalidArgumentError(
        "an outcome is a number in [0, 1], true, false, yes or no, not " + Quoted(flags.outcome));
  }
  CALIBRANT_LET(time, TimeOf("--time", flags.time, flags));
  CALIBRANT_LET(client, Connect(common));
  const client::Outcome sent = {flags.id, outcome, flags.weight, time};
  CALIBRANT_LET(answer, flags.correct ? client.Correct(common.stream, sent)
                                      : client.Observe(common.stream, sent));
  if (common.json) return Print(Indented(ToJson(answer)));
  if (answer.corrected()) return Print("Corrected.\n");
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
