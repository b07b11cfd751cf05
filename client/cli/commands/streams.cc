// The subcommands that manage streams and read their reports.

#include <unistd.h>

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "client/cli/commands/commands.h"
#include "client/cli/commands/config_checks.h"
#include "client/cli/commands/config_text.h"
#include "client/cli/commands/settings.h"
#include "client/cli/commands/setup.h"
#include "client/cli/process/console.h"
#include "client/cli/report/json.h"
#include "client/cli/report/summary.h"
#include "client/cli/text/numbers.h"
#include "client/cli/text/text.h"
#include "client/cpp/config.h"
#include "client/cpp/status.h"
#include "google/protobuf/util/message_differencer.h"
#include "google/protobuf/util/time_util.h"

namespace calibrant::cli {
namespace {

using google::protobuf::util::TimeUtil;

std::string TimeText(const google::protobuf::Timestamp& time) {
  return TimeUtil::ToString(TimeUtil::SecondsToTimestamp(time.seconds()));
}

template <typename Items>
std::string NamesOf(const Items& items) {
  return absl::StrJoin(items, ", ", [](std::string* out, auto& item) { *out += item.name(); });
}

std::string Describe(const v1::Stream& stream) {
  const v1::StreamConfig& config = stream.config();
  std::vector<std::vector<std::string>> rows = {
      {"Stream", stream.stream_id()},
      {"Fault", stream.fault()},
      {"Attributes", absl::StrJoin(config.attributes(), ", ")},
      {"Depth", std::to_string(config.depth())},
      {"Features", absl::StrJoin(NamesIn(config).features, ", ")},
      {"Trees", config.trees() ? "on" : "off"},
      {"Rules", NamesOf(config.rules())},
      {"Classes", NamesOf(config.classes())},
      {"Learner", config.has_ftpl_learner() ? "FTPL" : "finite"},
      {"Discovery", config.has_discovery() ? "on" : ""},
      {"Grid", Counted(config.grid().values_size(), "point")},
      {"Outcome window", DurationText(config.outcome_window())},
      {"Default outcome",
       config.has_default_outcome() ? FormatNumber(config.default_outcome()) : ""},
      {"Clock", NameOf(config.clock())},
      {"Learn when", NameOf(config.learn_when())},
      {"Algorithm version", std::to_string(stream.algorithm_version())},
      {"Created", TimeText(stream.create_time())},
      {"Updated", TimeText(stream.update_time())}};
  for (const auto& [label, value] : LabelledSettings(config)) {
    const auto label_of = [](const auto& row) { return row[0]; };
    if (std::ranges::count(rows, label, label_of) == 0) rows.push_back({label, value});
  }
  for (auto& row : DetailsOf(config)) rows.push_back(std::move(row));
  std::erase_if(rows, [](const auto& row) { return row[1].empty(); });
  return FormatTable("ll", rows);
}

absl::Status PrintStream(const CommonFlags& common, const char* done, const v1::Stream& stream) {
  if (common.json) return Print(Indented(ToJson(stream)));
  return Print(absl::StrCat(done, " stream ", Printable(stream.stream_id()), ".\n"));
}

// A feature that the stream has keeps its range and its bands when it is named again.
void DropKnownFeatures(const v1::StreamConfig& stored, v1::StreamConfig* change) {
  for (int i = change->features_size() - 1; i >= 0; --i) {
    const v1::FeatureRange& feature = change->features(i);
    if (client::IsNameAlone(feature) && client::HasFeature(stored, feature.name())) {
      change->mutable_features()->DeleteSubrange(i, 1);
    }
  }
}

// The API takes each list whole, where the flags give only what is new.
void PutAdditionsLast(const v1::StreamConfig& stored, v1::StreamConfig* change) {
  const auto extend = [](auto whole, auto* additions, auto equal) {
    if (additions->empty()) return;
    for (const auto& item : *additions) {
      if (std::ranges::none_of(whole, [&](const auto& old) { return equal(old, item); })) {
        *whole.Add() = item;
      }
    }
    additions->Swap(&whole);
  };
  const auto same = &google::protobuf::util::MessageDifferencer::Equals;
  extend(stored.attributes(), change->mutable_attributes(), std::equal_to());
  extend(stored.features(), change->mutable_features(), same);
  extend(stored.bands(), change->mutable_bands(), same);
  extend(stored.rules(), change->mutable_rules(), same);
}

}  // namespace

absl::Status RunCreate(const CommonFlags& common, const ConfigFlags& flags) {
  CALIBRANT_LET(config, ReadConfig(flags));
  CALIBRANT_LET(client, Connect(common));
  CALIBRANT_LET(stream, client.CreateStream(common.stream, config));
  return PrintStream(common, "Created", stream);
}

absl::Status RunUpdate(const CommonFlags& common, const ConfigFlags& flags) {
  CALIBRANT_LET(change, ReadConfig(flags));
  if (change.ByteSizeLong() == 0) {
    return absl::InvalidArgumentError(
        "nothing to change: give --attributes, --features, --bands, --trees, --outcome-window, "
        "--expiry-grace, --clock, --learn-when, --mode, --keep-inputs, --set or --config");
  }
  CALIBRANT_LET(client, Connect(common));
  CALIBRANT_LET(stored, client.GetStream(common.stream));
  for (const std::string& odd : NamesLikeStored(change, stored.config())) Note(odd);
  DropKnownFeatures(stored.config(), &change);
  if (change.ByteSizeLong() == 0) return PrintStream(common, "Updated", stored);
  const bool adds_names = std::ranges::any_of(change.features(), client::IsNameAlone);
  if (stored.algorithm_version() == 1 && (adds_names || change.trees())) {
    return absl::FailedPreconditionError(absl::StrCat(
        "stream ", Quoted(common.stream),
        " has algorithm version 1, which takes neither trees nor a feature by name alone: run "
        "`calibrant upgrade ",
        common.stream, "` first"));
  }
  PutAdditionsLast(stored.config(), &change);
  CALIBRANT_LET(stream, client.UpdateStream(common.stream, change));
  if (adds_names && !change.has_trees() && !stream.config().trees() && stream.config().anchor()) {
    Note("the stream has no trees, which make the most of features: add them with --trees on");
  }
  return PrintStream(common, "Updated", stream);
}

absl::Status RunUpgrade(const CommonFlags& common, const ConfigFlags& flags) {
  CALIBRANT_LET(change, ReadConfig(flags));
  CALIBRANT_LET(client, Connect(common));
  CALIBRANT_LET(before, client.GetStream(common.stream));
  absl::StatusOr<v1::Stream> stream = client.UpgradeStream(common.stream);
  if (absl::IsUnimplemented(stream.status())) {
    return absl::FailedPreconditionError("the server has no newer algorithm: upgrade it first");
  }
  if (stream.ok() && !flags.learn_when.empty()) stream = client.UpdateStream(common.stream, change);
  CALIBRANT_TRY(stream.status());

  const std::string id = Printable(common.stream);
  const uint32_t version = stream->algorithm_version();
  std::string text =
      version == before.algorithm_version()
          ? absl::StrCat("Stream ", id, " has the newest algorithm, version ", version, ".\n")
          : absl::StrCat("Upgraded stream ", id, " from algorithm version ",
                         before.algorithm_version(), " to ", version, ".\n");
  const v1::StreamConfig::LearnWhen when = stream->config().learn_when();
  if (!flags.learn_when.empty()) {
    absl::StrAppend(&text, "Its --learn-when is now ", NameOf(when), ".\n");
  } else if (when == v1::StreamConfig::LEARN_WHEN_ON_ARRIVAL &&
             !stream->config().has_default_outcome()) {
    const std::string next = absl::StrCat(
        "It still learns each outcome on arrival, which is wrong if ones and zeros do not take "
        "equally long. To change that, run `calibrant update ",
        id, " --learn-when auto`.");
    if (common.json) Note(next);
    absl::StrAppend(&text, next, "\n");
  }
  return Print(common.json ? Indented(ToJson(*stream)) : text);
}

absl::Status RunGet(const CommonFlags& common) {
  CALIBRANT_LET(client, Connect(common));
  CALIBRANT_LET(stream, client.GetStream(common.stream));
  return Print(common.json ? Indented(ToJson(stream)) : Describe(stream));
}

absl::Status RunList(const CommonFlags& common, const std::string& prefix) {
  CALIBRANT_LET(client, Connect(common));
  CALIBRANT_LET(streams, client.ListStreams(prefix));
  if (common.json) {
    v1::ListStreamsResponse all;
    all.mutable_streams()->Add(streams.begin(), streams.end());
    return Print(Indented(ToJson(all)));
  }
  std::vector<std::vector<std::string>> rows = {{"Stream", "Created", "Window", "Attributes"}};
  for (const v1::Stream& stream : streams) {
    rows.push_back({stream.stream_id(), TimeText(stream.create_time()),
                    DurationText(stream.config().outcome_window()),
                    stream.fault().empty() ? absl::StrJoin(stream.config().attributes(), ",")
                                           : "FAULT: " + stream.fault()});
  }
  return Print(streams.empty() ? "No streams.\n" : FormatTable("llrl", rows));
}

absl::Status RunDelete(const CommonFlags& common, bool yes) {
  CALIBRANT_LET(client, Connect(common));
  if (!yes && !Confirm("Delete stream " + Quoted(common.stream) + " and all it has learned?")) {
    return absl::CancelledError("nothing was deleted");
  }
  CALIBRANT_TRY(client.DeleteStream(common.stream));
  if (common.json) return Print(Indented({{"stream_id", common.stream}}));
  return Print(absl::StrCat("Deleted stream ", Printable(common.stream), ".\n"));
}

absl::Status RunExport(const CommonFlags& common, const std::string& file) {
  if (file == "-" && isatty(STDOUT_FILENO) != 0) {
    return absl::InvalidArgumentError("an export is not text: send it to a file or a pipe");
  }
  CALIBRANT_LET(client, Connect(common));
  CALIBRANT_LET(size, client.ExportStream(common.stream, PathOr(file, "/dev/stdout")));
  if (file == "-") return absl::OkStatus();
  if (common.json) {
    return Print(Indented({{"stream_id", common.stream}, {"file", file}, {"bytes", size}}));
  }
  return Print(absl::StrCat("Exported stream ", Printable(common.stream), " to ", Printable(file),
                            " (", Counted(size, "byte"), ").\n"));
}

absl::Status RunImport(const CommonFlags& common, const std::string& file) {
  CALIBRANT_LET(client, Connect(common));
  CALIBRANT_LET(stream, client.ImportStream(common.stream, PathOr(file, "/dev/stdin")));
  return PrintStream(common, "Imported", stream);
}

absl::Status RunHealth(const CommonFlags& common) {
  CommonFlags brief = common;
  brief.timeout = common.timeout.value_or(std::chrono::seconds(3));
  const absl::StatusOr<client::Client> client = Connect(brief);
  const absl::Status health = client.ok() ? client->Health() : client.status();
  if (common.json) {
    CALIBRANT_TRY(Print(Indented({{"serving", health.ok()}})));
  } else if (health.ok()) {
    return Print("serving\n");
  }
  // A container's health check may give only 0 or 1.
  return health.ok() ? health : absl::UnknownError(health.message());
}

absl::Status RunReport(const CommonFlags& common, const ReportFlags& flags) {
  CALIBRANT_LET(reporter, Reporter::Create(common, flags));
  CALIBRANT_LET(client, Connect(common));
  CALIBRANT_LET(text,
                reporter.Report(client, common.stream,
                                {.title = common.stream, .false_alarm_chance = std::nullopt}));
  return Print(text);
}

absl::Status RunAudit(const CommonFlags& common, std::optional<uint32_t> depth,
                      std::optional<uint32_t> top) {
  CALIBRANT_LET(client, Connect(common));
  CALIBRANT_LET(audit, client.FindWorstGroups(common.stream, depth.value_or(0), top.value_or(0)));
  return Print(common.json ? Indented(ToJson(audit)) : Summary(audit));
}

}  // namespace calibrant::cli
