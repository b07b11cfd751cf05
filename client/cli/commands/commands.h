// The subcommands, each with its flags. main.cc gives the flags their names and help.

#ifndef CALIBRANT_CLIENT_CLI_COMMANDS_COMMANDS_H_
#define CALIBRANT_CLIENT_CLI_COMMANDS_COMMANDS_H_

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/status.h"

namespace calibrant::cli {

using Duration = std::chrono::milliseconds;

// What several subcommands take.
struct CommonFlags {
  std::string server;
  std::string token;
  std::string token_file;
  bool tls = false;
  std::string ca_cert;
  std::string client_cert;
  std::string client_key;
  std::string server_name;
  std::optional<Duration> timeout;

  std::string stream;
  bool json = false;
};

struct ConfigFlags {
  std::string file;
  std::vector<std::string> attributes;
  std::vector<std::string> features;
  std::vector<std::string> bands;  // Each "FEATURE=EDGE,EDGE,...".
  std::optional<uint32_t> depth;
  std::optional<uint64_t> seed;
  std::optional<Duration> outcome_window;
  std::optional<Duration> expiry_grace;
  std::optional<double> default_outcome;
  std::string clock;                  // "server", "caller" or empty.
  std::string learn_when;             // "auto", "on-arrival", "due" or empty.
  std::string trees;                  // "on", "off" or empty.
  std::string mode;                   // "active", "shadow", "guarded" or empty.
  std::string keep_inputs;            // "on", "off" or empty.
  std::vector<std::string> settings;  // Each "NAME=VALUE".
};

absl::Status RunCreate(const CommonFlags& common, const ConfigFlags& flags);
absl::Status RunUpdate(const CommonFlags& common, const ConfigFlags& flags);
absl::Status RunUpgrade(const CommonFlags& common, const ConfigFlags& flags);
absl::Status RunGet(const CommonFlags& common);
absl::Status RunList(const CommonFlags& common, const std::string& prefix);
absl::Status RunDelete(const CommonFlags& common, bool yes);
absl::Status RunExport(const CommonFlags& common, const std::string& file);
absl::Status RunImport(const CommonFlags& common, const std::string& file);
absl::Status RunHealth(const CommonFlags& common);

struct EventFlags {
  std::string id;
  std::optional<double> score;
  std::vector<std::string> attributes;  // Each "NAME=VALUE".
  std::vector<std::string> features;    // Each "NAME=NUMBER".
  std::string outcome;
  std::optional<double> weight;
  bool correct = false;
  std::string time;
  std::string due_time;
  std::string date_order;
};

absl::Status RunPredict(const CommonFlags& common, const EventFlags& flags);
absl::Status RunExplain(const CommonFlags& common, const EventFlags& flags,
                        std::optional<uint32_t> top);
// Those with the `id`, or from the `time` on.
absl::Status RunEvents(const CommonFlags& common, const EventFlags& flags, const std::string& file);
absl::Status RunObserve(const CommonFlags& common, const EventFlags& flags);
absl::Status RunDiscard(const CommonFlags& common, const std::vector<std::string>& ids,
                        const EventFlags& flags);
// Calls that name no stream go to `common.stream`.
absl::Status RunExchange(const CommonFlags& common, const std::string& file);

struct ReportFlags {
  std::string html;
  std::optional<uint32_t> top;
  bool recent = false;
  std::optional<double> false_alarm_chance;
};

absl::Status RunReport(const CommonFlags& common, const ReportFlags& flags);
absl::Status RunAudit(const CommonFlags& common, std::optional<uint32_t> depth,
                      std::optional<uint32_t> top);

struct ReplayFlags {
  std::string file;
  std::string encoding;
  std::string decimal;  // "point", "comma" or empty.
  std::string score;
  std::string outcome;
  std::string weight;
  std::string count;
  std::string id;
  std::string time;
  std::string outcome_time;
  std::string due_time;
  std::string date_order;  // "dmy", "mdy", "ymd" or empty.
  std::optional<uint64_t> delay;
  std::string output;
  bool shuffle = false;
  bool ignore_leaks = false;
  bool respell = false;
  bool progress = false;
};

absl::Status RunReplay(const CommonFlags& common, const ReplayFlags& flags,
                       const ConfigFlags& config, const ReportFlags& report);

struct DemoFlags {
  std::optional<uint64_t> events;
  std::optional<Duration> duration;
  bool forever = false;
  std::optional<uint32_t> rate;
  std::optional<uint32_t> delay;
  std::optional<double> unanswered;
  std::optional<uint64_t> drift_every;
  std::optional<Duration> outcome_window;
  std::optional<uint64_t> seed;
  std::string write;
};

absl::Status RunDemo(const CommonFlags& common, const DemoFlags& flags, const ReportFlags& report);
absl::Status WriteDemoFile(const DemoFlags& flags);

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_COMMANDS_COMMANDS_H_
