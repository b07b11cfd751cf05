#include "client/cli/commands/setup.h"

#include <algorithm>
#include <limits>
#include <thread>

#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "absl/time/clock.h"
#include "client/cli/commands/config_checks.h"
#include "client/cli/commands/settings.h"
#include "client/cli/file/text_source.h"
#include "client/cli/process/console.h"
#include "client/cli/report/json.h"
#include "client/cli/report/page.h"
#include "client/cli/report/summary.h"
#include "client/cli/text/numbers.h"
#include "client/cli/text/text.h"
#include "client/cli/text/times.h"
#include "client/cpp/config.h"
#include "client/cpp/status.h"
#include "google/protobuf/util/json_util.h"

namespace calibrant::cli {
namespace {

constexpr uint32_t kDefaultTop = 5;

absl::StatusOr<std::string> ReadText(const std::string& path) {
  CALIBRANT_LET(source, TextSource::Open(path, /*encoding=*/""));
  std::string text;
  absl::StatusOr<bool> more = true;
  while (more.value_or(false)) more = source->Read(&text);
  CALIBRANT_TRY(client::Annotated(path + ": ", more.status()));
  return text;
}

absl::Status AddBands(const std::string& text, v1::StreamConfig* config) {
  CALIBRANT_LET(pair, SplitPair("--bands", text));
  v1::Bands* bands = config->add_bands();
  bands->set_feature(pair.first);
  for (const std::string& edge : std::vector<std::string>(absl::StrSplit(pair.second, ','))) {
    const std::optional<double> number = ParsePlainNumber(Trim(edge));
    if (!number) return absl::InvalidArgumentError("--bands: " + Quoted(edge) + " is not a number");
    bands->add_edges(*number);
  }
  return absl::OkStatus();
}

void AddOnce(const std::string& name, std::vector<std::string>* names) {
  if (std::ranges::count(*names, name) == 0) names->push_back(name);
}

}  // namespace

absl::StatusOr<client::Client> Connect(const CommonFlags& flags) {
  client::Options options{.token = flags.token,
                          .tls = flags.tls,
                          .ca_cert = flags.ca_cert,
                          .client_cert = flags.client_cert,
                          .client_key = flags.client_key,
                          .server_name = flags.server_name};
  if (!flags.server.empty()) options.server = flags.server;
  if (flags.timeout) options.timeout = options.connect_timeout = *flags.timeout;
  if (!flags.token_file.empty()) {
    if (!flags.token.empty()) {
      return absl::InvalidArgumentError(
          "give --token (CALIBRANT_TOKEN) or --token-file (CALIBRANT_TOKEN_FILE), not both");
    }
    CALIBRANT_LET(text, ReadText(flags.token_file));
    options.token = Trim(text);
  }
  return client::Client::Create(options);
}

absl::StatusOr<Connection> ConnectOrStart(const CommonFlags& flags) {
  if (!flags.server.empty()) {
    CALIBRANT_LET(client, Connect(flags));
    return Connection{nullptr, client};
  }
  CALIBRANT_LET(server, PrivateServer::Start());
  CommonFlags plain;
  plain.server = server->address();
  plain.timeout = flags.timeout;
  CALIBRANT_LET(client, Connect(plain));
  return Connection{std::move(server), client};
}

absl::StatusOr<std::pair<std::string, std::string>> SplitPair(const std::string& flag,
                                                              const std::string& text) {
  const size_t equals = text.find('=');
  if (equals == 0 || equals == std::string::npos) {
    return absl::InvalidArgumentError(flag + " takes NAME=VALUE, not " + Quoted(text));
  }
  return std::pair(text.substr(0, equals), text.substr(equals + 1));
}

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

absl::StatusOr<v1::StreamConfig> ReadConfig(const ConfigFlags& flags) {
  v1::StreamConfig config;
  if (!flags.file.empty()) {
    CALIBRANT_LET(text, ReadText(flags.file));
    const auto parsed = google::protobuf::util::JsonStringToMessage(text, &config);
    if (!parsed.ok()) {
      // A syntax error quotes the text, and points into it from the line below.
      const std::string cause = absl::StrReplaceAll(
          parsed.message().ToString(), {{".\n", ", near: "}, {"\n", " "}, {"\r", ""}, {"^", ""}});
      return absl::InvalidArgumentError(
          flags.file + " is not a stream's configuration in JSON: " + std::string(Trim(cause)));
    }
    for (const std::string& dropped : DroppedFromJson(text)) Note(flags.file + ": " + dropped);
  }
  for (const std::string& attribute : flags.attributes) {
    const std::string name(Trim(attribute));
    if (!name.empty() && std::ranges::count(config.attributes(), name) == 0) {
      config.add_attributes(name);
    }
  }
  for (const std::string& bands : flags.bands) CALIBRANT_TRY(AddBands(bands, &config));
  for (const std::string& feature : flags.features) {
    const std::string name(Trim(feature));
    if (!name.empty() && !client::HasFeature(config, name)) config.add_features()->set_name(name);
  }
  if (!flags.trees.empty()) config.set_trees(flags.trees == "on");
  if (!flags.keep_inputs.empty()) config.set_keep_inputs(flags.keep_inputs == "on");
  if (!flags.mode.empty()) CALIBRANT_TRY(SetSetting("mode", flags.mode, &config));
  if (flags.depth) config.set_depth(*flags.depth);
  if (flags.seed) config.set_seed(*flags.seed);
  if (flags.default_outcome) config.set_default_outcome(*flags.default_outcome);
  if (flags.outcome_window) *config.mutable_outcome_window() = ToProto(*flags.outcome_window);
  if (flags.expiry_grace) *config.mutable_expiry_grace() = ToProto(*flags.expiry_grace);
  if (!flags.clock.empty()) CALIBRANT_TRY(SetSetting("clock", flags.clock, &config));
  if (!flags.learn_when.empty()) CALIBRANT_TRY(SetSetting("learn_when", flags.learn_when, &config));
  for (const std::string& setting : flags.settings) {
    CALIBRANT_LET(pair, SplitPair("--set", setting));
    const v1::StreamConfig before = config;
    CALIBRANT_TRY(client::Annotated("--set: ", SetSetting(pair.first, pair.second, &config)));
    if (!client::MissingSetting(before, config).empty()) {
      Note("--set " + setting + " replaces another value that was given");
    }
  }
  for (const std::string& odd : OddNames(config)) Note(odd);
  return config;
}

// A server from before these two settings gives neither.
std::string NameOf(v1::StreamConfig::Clock clock) {
  if (clock == v1::StreamConfig::CLOCK_UNSPECIFIED) clock = v1::StreamConfig::CLOCK_SERVER;
  const auto* value = v1::StreamConfig::Clock_descriptor()->FindValueByNumber(clock);
  return value != nullptr ? WordFor(*value) : "";
}

std::string NameOf(v1::StreamConfig::LearnWhen learn_when) {
  if (learn_when == v1::StreamConfig::LEARN_WHEN_UNSPECIFIED) {
    learn_when = v1::StreamConfig::LEARN_WHEN_ON_ARRIVAL;
  }
  const auto* value = v1::StreamConfig::LearnWhen_descriptor()->FindValueByNumber(learn_when);
  return value != nullptr ? WordFor(*value) : "";
}

absl::StatusOr<v1::Report> CaughtUpReport(const client::Client& client,
                                          const std::string& stream_id) {
  for (Duration pause(5);; pause = std::min(2 * pause, Duration(200))) {
    absl::StatusOr<v1::Report> report = client.GetReport(stream_id, /*max_groups=*/0);
    if (!report.ok() || !report->waits().catching_up()) return report;
    std::this_thread::sleep_for(pause);
  }
}

EventNames NamesIn(const v1::StreamConfig& config) {
  EventNames names;
  for (const std::string& name : config.attributes()) AddOnce(name, &names.attributes);
  for (const v1::FeatureRange& range : config.features()) AddOnce(range.name(), &names.features);
  for (const v1::Bands& bands : config.bands()) AddOnce(bands.feature(), &names.features);
  for (const v1::Rule& rule : config.rules()) {
    for (const v1::Condition& condition : rule.conditions()) {
      AddOnce(condition.name(), condition.has_range() ? &names.features : &names.attributes);
    }
  }
  return names;
}

absl::StatusOr<Reporter> Reporter::Create(const CommonFlags& common, const ReportFlags& flags) {
  if (const double chance = flags.false_alarm_chance.value_or(kOneLookChance);
      !(chance >= 1e-12 && chance <= 0.2)) {
    return absl::InvalidArgumentError("--false-alarm-chance must be from 1e-12 to 0.2");
  }
  Reporter reporter;
  reporter.json_ = common.json;
  reporter.flags_ = flags;
  if (!flags.html.empty()) {
    CALIBRANT_LET(page, client::PendingFile::Create(PathOr(flags.html, "/dev/stdout")));
    reporter.page_ = std::move(page);
  }
  return reporter;
}

absl::StatusOr<std::string> Reporter::Report(const client::Client& client,
                                             const std::string& stream_id, ReportView view,
                                             const FileFindings* file) {
  if (flags_.false_alarm_chance) view.false_alarm_chance = flags_.false_alarm_chance;
  // Every group, as the server cannot order them by the error of the score.
  CALIBRANT_LET(report,
                client.GetReport(stream_id, std::numeric_limits<size_t>::max(),
                                 v1::GetReportRequest::ORDER_CREATION, view.false_alarm_chance));
  view.recent = flags_.recent;
  const bool withheld = file != nullptr && file->withheld;
  if (withheld) ClearVerdicts(&report);
  std::string summary = withheld ? WithheldSummary(view, *file)
                                 : Summary(report, view, flags_.top.value_or(kDefaultTop));
  if (page_) {
    CALIBRANT_TRY(page_->Write(withheld ? WithheldPage(view, *file) : Page(report, view, summary)));
    CALIBRANT_TRY(page_->Commit());
    if (flags_.html == "-") return "";
  }
  if (!json_) return summary;
  for (const std::string& remark : view.remarks) Note(remark);
  const std::vector<std::string> warnings = Warnings(report, view);
  for (const std::string& warning : warnings) Note(warning);
  KeepWorstGroups(WindowOf(report, view), flags_.top.value_or(report.groups_size()), &report);
  Json json = ToJson(report);
  if (file != nullptr) {
    json.update(ToJson(*file, warnings));
    json["summary"] = summary;
  }
  return Indented(json);
}

}  // namespace calibrant::cli
