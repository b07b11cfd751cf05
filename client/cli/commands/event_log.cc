// `calibrant events`: a stream's remembered events, as a flat table that `replay` reads back.

#include <unistd.h>

#include <algorithm>
#include <functional>
#include <set>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "client/cli/commands/commands.h"
#include "client/cli/commands/settings.h"
#include "client/cli/commands/setup.h"
#include "client/cli/file/csv_writer.h"
#include "client/cli/process/console.h"
#include "client/cli/report/json.h"
#include "client/cli/text/numbers.h"
#include "client/cli/text/text.h"
#include "client/cpp/status.h"
#include "google/protobuf/util/time_util.h"

namespace calibrant::cli {
namespace {

using Logged = const v1::LoggedEvent&;

struct LogColumn {
  std::string name;
  std::function<Json(Logged)> value;  // Null where there is none.
  std::string usual_name = {};        // Empty for an input of the stream.
};

Json NumberIf(bool present, double number) { return present ? JsonNumber(number) : Json(); }

Json TimeIf(bool present, const google::protobuf::Timestamp& time) {
  return present ? Json(google::protobuf::util::TimeUtil::ToString(time)) : Json();
}

Json StateOf(Logged event) {
  const auto* value = v1::LoggedEvent::State_descriptor()->FindValueByNumber(event.state());
  return value != nullptr ? Json(WordFor(*value)) : Json();
}

// Attributes and features keep their names, and another column gives way.
std::vector<LogColumn> LogColumns(const EventNames& names) {
  std::set<std::string> taken(names.attributes.begin(), names.attributes.end());
  std::vector<LogColumn> columns;
  const auto add = [&](const std::string& usual, std::function<Json(Logged)> value) {
    std::string name = usual;
    while (!taken.insert(name).second) name.insert(0, "calibrant_");
    if (name != usual) {
      Note(Quoted(usual) + " names one of the stream's inputs, so its other use is " +
           Quoted(name));
    }
    columns.push_back({name, std::move(value), usual});
  };
  for (const std::string& name : names.features) {
    add(name, [name](Logged e) {
      return e.features().contains(name) ? JsonNumber(e.features().at(name)) : Json();
    });
  }
  std::vector<LogColumn> features = std::exchange(columns, {});
  for (LogColumn& feature : features) feature.usual_name.clear();

  add("event_id", [](Logged e) { return Json(e.event_id()); });
  add("time", [](Logged e) { return TimeIf(true, e.time()); });
  add("due_time", [](Logged e) { return TimeIf(e.has_due_time(), e.due_time()); });
  add("score", [](Logged e) { return NumberIf(e.has_score(), e.score()); });
  for (const std::string& name : names.attributes) {
    columns.push_back({name, [name](Logged e) {
                         return e.attributes().contains(name) ? Json(e.attributes().at(name))
                                                              : Json();
                       }});
  }
  columns.insert(columns.end(), features.begin(), features.end());
  add("probability", [](Logged e) { return JsonNumber(e.probability()); });
  add("mean_probability", [](Logged e) { return JsonNumber(e.mean_probability()); });
  add("calibrated", [](Logged e) { return Json(e.calibrated()); });
  add("calibrated_mean_probability",
      [](Logged e) { return JsonNumber(e.calibrated_mean_probability()); });
  add("state", StateOf);
  add("outcome", [](Logged e) { return NumberIf(e.has_outcome(), e.outcome()); });
  add("weight", [](Logged e) { return NumberIf(e.has_weight(), e.weight()); });
  add("outcome_time", [](Logged e) { return TimeIf(e.has_outcome_time(), e.outcome_time()); });
  add("corrected", [](Logged e) { return Json(e.corrected()); });
  return columns;
}

std::string ShellWord(const std::string& word) {
  const bool plain = std::ranges::all_of(word, [](unsigned char c) {
    return absl::ascii_isalnum(c) || absl::StrContains("_-.,/", static_cast<char>(c));
  });
  return plain ? word : "'" + absl::StrReplaceAll(word, {{"'", "'\\''"}}) + "'";
}

// Those with which replay treats the log as the stream treated its events.
std::string ReplayFlagsFor(const v1::StreamConfig& config, const std::vector<LogColumn>& columns,
                           const std::set<std::string>& filled) {
  std::string flags;
  const auto add = [&](const std::string& flag, const std::string& value) {
    if (!value.empty()) absl::StrAppend(&flags, " --", flag, " ", ShellWord(value));
  };
  for (const std::string usual :
       {"score", "outcome", "weight", "time", "outcome_time", "due_time"}) {
    if (!filled.contains(usual)) continue;
    add(absl::StrReplaceAll(usual, {{"_", "-"}}),
        std::ranges::find(columns, usual, &LogColumn::usual_name)->name);
  }
  const EventNames names = NamesIn(config);
  add("attributes", absl::StrJoin(names.attributes, ","));
  add("features", absl::StrJoin(names.features, ","));
  if (config.has_default_outcome()) add("default-outcome", FormatNumber(config.default_outcome()));
  add("outcome-window", DurationText(config.outcome_window()));
  return flags;
}

std::string LogHeader(const std::vector<LogColumn>& columns) {
  std::string line;
  for (const LogColumn& column : columns) {
    AppendCsvCell(column.name, &line);
    line += &column == &columns.back() ? '\n' : ',';
  }
  return line;
}

void AppendLogCsv(const std::vector<LogColumn>& columns, Logged event, std::string* text) {
  for (const LogColumn& column : columns) {
    const Json value = column.value(event);
    if (value.is_string()) {
      AppendCsvCell(value.get_ref<const std::string&>(), text);
    } else if (value.is_number()) {
      *text += FormatNumber(value.get<double>());
    } else if (value.is_boolean()) {
      *text += value.get<bool>() ? "true" : "false";
    }
    *text += &column == &columns.back() ? '\n' : ',';
  }
}

void AppendLogJson(const std::vector<LogColumn>& columns, Logged event, std::string* text) {
  Json line = Json::object();
  for (const LogColumn& column : columns) line[column.name] = column.value(event);
  absl::StrAppend(text, OneLine(line), "\n");
}

std::string PrintableLines(const std::string& text) {
  std::vector<std::string> lines = absl::StrSplit(text, '\n');
  for (std::string& line : lines) line = Printable(line);
  return absl::StrJoin(lines, "\n");
}

bool NamesJsonLines(std::string_view path) {
  if (path.ends_with(".gz")) path.remove_suffix(3);
  return path.ends_with(".jsonl") || path.ends_with(".ndjson") || path.ends_with(".json");
}

}  // namespace

absl::Status RunEvents(const CommonFlags& common, const EventFlags& flags,
                       const std::string& file) {
  CALIBRANT_LET(since, TimeOf("--since", flags.time, flags));
  CALIBRANT_LET(client, Connect(common));
  const bool to_stdout = file.empty() || file == "-";
  const bool json = common.json || NamesJsonLines(file);
  std::unique_ptr<CsvOutput> output;
  if (!to_stdout) {
    CALIBRANT_LET(created, CsvOutput::Create(file));
    output = std::move(created);
  }

  std::vector<LogColumn> columns;
  v1::StreamConfig config;
  std::set<std::string> filled = {"outcome", "time", "outcome_time"};
  uint64_t count = 0;
  uint64_t without_inputs = 0;
  const auto write_page = [&](const v1::ListEventsResponse& page) -> absl::Status {
    std::string text;
    if (columns.empty()) {
      // After the first page, so that it has every name of the events that will be listed.
      CALIBRANT_LET(stream, client.GetStream(common.stream));
      config = stream.config();
      columns = LogColumns(NamesIn(config));
      if (!json) text = LogHeader(columns);
    }
    for (Logged event : page.events()) {
      (json ? AppendLogJson : AppendLogCsv)(columns, event, &text);
      without_inputs += event.has_inputs() ? 0 : 1;
      if (event.has_score()) filled.insert("score");
      if (event.has_due_time()) filled.insert("due_time");
      if (event.has_weight() && event.weight() != 1) filled.insert("weight");
    }
    count += page.events_size();
    return output ? output->Write(text)
                  : Print(isatty(STDOUT_FILENO) != 0 ? PrintableLines(text) : text);
  };
  CALIBRANT_TRY(
      client.ListEvents(common.stream, {.event_id = flags.id, .since = since}, write_page));
  if (without_inputs > 0) {
    Note("the score and the attributes were not kept for " + Counted(without_inputs, "event") +
         ". For later ones, update the stream with --keep-inputs on");
  }
  if (!output) return absl::OkStatus();
  CALIBRANT_TRY(output->Commit());
  Note("wrote " + Counted(count, "event") + " to " + Quoted(file));
  if (count > 0) Note("to replay them, give" + ReplayFlagsFor(config, columns, filled));
  return absl::OkStatus();
}

}  // namespace calibrant::cli
