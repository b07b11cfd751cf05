// The subcommands for one event: predict, explain, observe and discard.

#include <algorithm>
#include <set>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "client/cli/commands/commands.h"
#include "client/cli/commands/setup.h"
#include "client/cli/process/console.h"
#include "client/cli/report/explanation.h"
#include "client/cli/report/json.h"
#include "client/cli/text/numbers.h"
#include "client/cli/text/scan.h"
#include "client/cli/text/spelling.h"
#include "client/cli/text/text.h"
#include "client/cpp/status.h"

namespace calibrant::cli {
namespace {

absl::Status GivenTwice(const std::string& name) {
  return absl::InvalidArgumentError(Quoted(name) + " is given twice");
}

// The pairs of "a=1,b=2". A comma that no name and "=" follow belongs to a value.
std::vector<std::string> PairsIn(const std::string& text) {
  std::vector<std::string> pairs;
  for (const std::string& piece : std::vector<std::string>(absl::StrSplit(text, ','))) {
    if (pairs.empty() || piece.find('=') != piece.npos) {
      pairs.emplace_back(pairs.empty() ? piece : Trim(piece));
    } else {
      pairs.back() += "," + piece;
    }
  }
  return pairs;
}

// Whether a value seems to go on with another attribute, as "DE;tier=1" and "DE tier=1" do.
bool HoldsPair(const std::string& value, const std::optional<EventNames>& known) {
  const std::vector<std::string> pieces = absl::StrSplit(value, absl::ByAnyChar(";&| \t"));
  return std::any_of(pieces.begin() + 1, pieces.end(), [&](const std::string& piece) {
    const size_t equals = piece.find('=');
    return equals != piece.npos &&
           (!known || value.find(';') != value.npos ||
            std::ranges::count(known->attributes, piece.substr(0, equals)) > 0);
  });
}

void NoteOneValue(const std::string& text) {
  Note("--attribute " + Quoted(text) + " was taken as one value: give -a once for each attribute");
}

// A value may itself hold "," and "=", so a list is split only where the stream has its names.
absl::Status AddAttributes(const std::string& text, const std::optional<EventNames>& known,
                           client::Event* event) {
  std::vector<std::string> pairs = PairsIn(text);
  const bool taken_whole =
      !std::all_of(pairs.begin() + 1, pairs.end(), [&](const std::string& pair) {
        return known && std::ranges::count(known->attributes, pair.substr(0, pair.find('='))) > 0;
      });
  if (taken_whole) {
    NoteOneValue(text);
    pairs = {text};
  }
  for (const std::string& one : pairs) {
    CALIBRANT_LET(pair, SplitPair("--attribute", one));
    if (!event->attributes.insert(pair).second) return GivenTwice(pair.first);
    if (!taken_whole && HoldsPair(pair.second, known)) NoteOneValue(one);
    if (const std::string other = OtherSpelling(pair.second); !other.empty()) {
      Note(Quoted(pair.first) + " was sent as " + other);
    }
  }
  return absl::OkStatus();
}

// Nothing if it is missing.
absl::StatusOr<std::optional<double>> FeatureValue(std::string_view text) {
  if (IsMissingFeature(text)) return std::nullopt;
  if (IsOneOf(text, {"true", "false"})) return ParseOutcome(text);
  if (const auto plain = ParsePlainNumber(text)) return plain;
  const char mark = text.find(',') == text.npos ? '.' : MarkShownBy(text);
  if (const auto number = ParseNumber(text, mark); number && mark != 0) return number;
  return absl::InvalidArgumentError("--feature: " + Quoted(text) +
                                    " is not a number: write one such as 1234.5");
}

void NoteIgnored(const std::string& name, const std::vector<std::string>& known, const char* kind) {
  if (std::ranges::count(known, name) > 0) return;
  Note(absl::StrCat("the stream has no ", kind, " ", Quoted(name), ", so it is ignored",
                    known.empty() ? "" : ". Did you mean " + Quoted(Nearest(name, known)) + "?"));
}

// `known` is absent if the stream's configuration could not be read.
absl::StatusOr<client::Event> EventOf(const EventFlags& flags,
                                      const std::optional<EventNames>& known) {
  CALIBRANT_LET(time, TimeOf("--time", flags.time, flags));
  CALIBRANT_LET(due_time, TimeOf("--due-time", flags.due_time, flags));
  client::Event event{
      .event_id = flags.id, .score = flags.score, .time = time, .due_time = due_time};
  for (const std::string& text : flags.attributes)
    CALIBRANT_TRY(AddAttributes(text, known, &event));
  std::set<std::string> features;
  for (const std::string& list : flags.features) {
    for (const std::string& text : PairsIn(list)) {
      CALIBRANT_LET(pair, SplitPair("--feature", text));
      if (!features.insert(pair.first).second) return GivenTwice(pair.first);
      CALIBRANT_LET(number, FeatureValue(Trim(pair.second)));
      if (number) event.features.emplace(pair.first, *number);
    }
  }
  if (!known) return event;
  for (const auto& [name, value] : event.attributes)
    NoteIgnored(name, known->attributes, "attribute");
  for (const std::string& name : features) NoteIgnored(name, known->features, "feature");
  return event;
}

absl::StatusOr<client::Event> EventFor(const client::Client& client, const CommonFlags& common,
                                       const EventFlags& flags) {
  std::optional<EventNames> known;
  absl::Status reached;
  if (!flags.attributes.empty() || !flags.features.empty()) {
    const absl::StatusOr<v1::Stream> stream = client.GetStream(common.stream);
    if (stream.ok()) known = NamesIn(stream->config());
    // The prediction's own refusal names the role that it needs.
    if (!absl::IsPermissionDenied(stream.status())) reached = stream.status();
  }
  CALIBRANT_LET(event, EventOf(flags, known));
  CALIBRANT_TRY(reached);
  return std::move(event);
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
  CALIBRANT_LET(client, Connect(common));
  CALIBRANT_LET(event, EventFor(client, common, flags));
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
  CALIBRANT_LET(client, Connect(common));
  CALIBRANT_LET(event, EventFor(client, common, flags));
  CALIBRANT_LET(preview, client.Preview(common.stream, event));
  return Print(common.json ? Indented(ToJson(preview))
                           : Explanation(preview, event.score, top.value_or(10)));
}

absl::Status RunObserve(const CommonFlags& common, const EventFlags& flags) {
  const std::optional<double> outcome = ParseOutcome(Trim(flags.outcome));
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
