// From flags to what the subcommands work with: a client, a configuration and a report.

#ifndef CALIBRANT_CLIENT_CLI_COMMANDS_SETUP_H_
#define CALIBRANT_CLIENT_CLI_COMMANDS_SETUP_H_

#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "calibrant/client.h"
#include "client/cli/commands/commands.h"
#include "client/cli/commands/replay_result.h"
#include "client/cli/process/private_server.h"
#include "client/cli/report/summary.h"
#include "client/cpp/files.h"

namespace calibrant::cli {

absl::StatusOr<client::Client> Connect(const CommonFlags& flags);

struct Connection {
  std::unique_ptr<PrivateServer> private_server;  // Null if the flags name a server.
  client::Client client;
};

// Connects to the server that the flags name, or else to a private one.
absl::StatusOr<Connection> ConnectOrStart(const CommonFlags& flags);

// Splits the "NAME=VALUE" given to `flag`.
absl::StatusOr<std::pair<std::string, std::string>> SplitPair(const std::string& flag,
                                                              const std::string& text);

// The --config file, if any, with the other flags added to it. It notes what is odd in them.
absl::StatusOr<v1::StreamConfig> ReadConfig(const ConfigFlags& flags);

// Nothing if the flag was not given.
absl::StatusOr<std::optional<absl::Time>> TimeOf(const char* flag, const std::string& text,
                                                 const EventFlags& flags);

// The names that a configuration reads from an event, each once.
struct EventNames {
  std::vector<std::string> attributes;
  std::vector<std::string> features;
};
EventNames NamesIn(const v1::StreamConfig& config);

// The word that a flag has for a setting.
std::string NameOf(v1::StreamConfig::Clock clock);
std::string NameOf(v1::StreamConfig::LearnWhen learn_when);

// A report with no groups, once the stream has learned all that has come due.
absl::StatusOr<v1::Report> CaughtUpReport(const client::Client& client,
                                          const std::string& stream_id);

// Shows a stream's report in the forms that the flags ask for.
class Reporter {
 public:
  // Opens the page's file now, so that a wrong path shows before a long run and not after it.
  static absl::StatusOr<Reporter> Create(const CommonFlags& common, const ReportFlags& flags);

  // Writes the page, and gives the text to print: a summary, or JSON.
  absl::StatusOr<std::string> Report(const client::Client& client, const std::string& stream_id,
                                     ReportView view, const FileFindings* file = nullptr);

 private:
  Reporter() = default;

  bool json_ = false;
  ReportFlags flags_;
  std::unique_ptr<client::PendingFile> page_;
};

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_COMMANDS_SETUP_H_
