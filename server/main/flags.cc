#include "server/main/flags.h"

#include <cstdlib>
#include <iostream>

#include "absl/strings/str_split.h"
#include "server/main/flag_section.h"
#include "server/main/variables.h"

namespace calibrant::server {
namespace {

// Large enough for any machine, and small enough that sums and products of limits do not overflow.
constexpr uint64_t kMostItems = 1'000'000'000;
constexpr uint64_t kMostBytes = uint64_t{1} << 50;

void DeclareAddresses(FlagSection section, Flags& flags) {
  section.Text("--listen", "HOST:PORT", flags.listen, "Where to serve gRPC; port 0 picks one");
  section.Text("--http-listen", "HOST:PORT", flags.http_listen,
               "Where to serve the API as HTTP with JSON, or off");
  section.Text("--metrics-listen", "HOST:PORT", flags.metrics_listen,
               "Where to serve /metrics, /livez and /readyz, or off");
  section.Text("--address-file", "FILE", flags.address_file,
               "Write the addresses here as JSON, once serving");
}

void DeclareStorage(FlagSection section, Flags& flags) {
  section.Text("--data-dir", "DIR", flags.data_dir, "Where the streams are stored");
  section.Switch("--in-memory", flags.in_memory, "Store nothing: the streams end with the process");
  section.Choice<SyncLevel>(
      "--sync", flags.service.sync,
      {{"none", SyncLevel::kNone}, {"outcomes", SyncLevel::kOutcomes}, {"all", SyncLevel::kAll}},
      "What must survive power loss before it is acknowledged");
  section.Size("--checkpoint-bytes", flags.service.checkpoint_bytes, 1, kMostBytes,
               "The length of journal after which a stream takes a checkpoint");
  section.Switch("--verify", flags.verify,
                 "Read all of --data-dir, say which streams are sound, and exit");
  section.Text("--salvage", "DIR", flags.salvage_dir,
               "Write what can be saved of --data-dir to a new directory, and exit");
}

void DeclareSecurity(FlagSection section, Flags& flags) {
  GuardOptions& guard = flags.guard;
  section.Text("--tokens-file", "FILE", guard.tokens_file,
               "Require bearer tokens; each line is TOKEN read|predict|admin PREFIX*");
  auto* cert = section.Text("--tls-cert", "FILE", guard.tls_cert, "Serve TLS with this PEM chain");
  auto* key = section.Text("--tls-key", "FILE", guard.tls_key, "The chain's PEM private key");
  cert->needs(key);
  key->needs(cert);
  section
      .Text("--tls-client-ca", "FILE", guard.tls_client_ca,
            "Require client certificates from these PEM authorities")
      ->needs(cert);
  section.Switch(
      "--allow-unauthenticated", flags.allow_unauthenticated,
      "Allow a non-loopback --listen or --http-listen with no tokens or client certificates");
  section.Repeated("--http-host", "NAME",
                   "A name by which HTTP may be called with no tokens or TLS, or *",
                   [&](const std::string& text) {
                     for (const absl::string_view name : absl::StrSplit(text, '\n')) {
                       flags.http.hosts.emplace_back(name.substr(0, name.find(':')));
                     }
                   });
  section.Switch("--allow-unauthenticated-metrics", flags.allow_unauthenticated_metrics,
                 "Allow a non-loopback --metrics-listen, which has no authentication");
}

void DeclareLimits(FlagSection section, Flags& flags) {
  Limits& limits = flags.service.limits;
  section.Count("--max-streams", limits.max_streams, 1, kMostItems, "Streams in the server");
  section.Count("--max-groups", limits.max_groups, 1, kMostItems, "Groups in one stream");
  section.Count("--max-values", limits.max_values, 1, kMostItems, "Values of one attribute");
  section.Count("--max-active-groups", limits.max_active_groups, 1, kMostItems,
                "Groups of one event");
  section.Count("--max-batch-rows", limits.max_batch_rows, 1, kMostItems, "Rows in one batch");
  // Longer text could make a stored record too large for an export.
  section.Size("--max-text-bytes", limits.max_text_bytes, 1, 4 * kKiB, "An id, name or value");
  section.Count("--max-weight", limits.max_weight, 1, 1'000 * kMostItems, "An outcome's weight");
  section.Count("--max-remembered-events", limits.max_remembered_events, 1, 1'000 * kMostItems,
                "Events within their window in one stream");
  section.Size("--max-message-bytes", flags.rpc.max_message_bytes, kKiB, kGiB, "One request");
  section.Size("--memory-budget", limits.memory_budget, 1, kMostBytes,
               "Memory for the streams and the store");
  section.Size("--disk-budget", limits.disk_budget, 1, kMostBytes, "Size of the data directory");
}

void DeclareLoad(FlagSection section, Flags& flags) {
  Limits& limits = flags.service.limits;
  section.Count("--workers", flags.service.workers, 0, 1'024,
                "Worker threads; 0 is one a core, and at least four");
  section.Count("--fit-threads", flags.service.fit_threads, 1, 256,
                "Fits of trees at one time, each on a thread of low priority");
  section.Count("--max-queued-calls", limits.max_queued_calls, 1, kMostItems,
                "Calls waiting for a worker or the disk");
  section.Count("--max-queued-calls-per-stream", limits.max_queued_calls_per_stream, 1, kMostItems,
                "The same, for one stream");
  section.Size("--max-in-flight-bytes", flags.rpc.max_in_flight_bytes, kKiB, kMostBytes,
               "Memory of the large requests in progress");
  section.Count("--max-calls-per-connection", flags.rpc.max_calls_per_connection, 1, kMostItems,
                "Open calls on one connection");
  section.Count("--max-exchanges", flags.rpc.max_exchanges, 1, kMostItems,
                "Open exchanges, with those that other nodes pass on");
  section.Count("--max-transfers", flags.rpc.max_transfers, 1, kMostItems,
                "Exports and imports at one time");
  section.Duration("--transfer-timeout", flags.rpc.transfer_timeout, 1,
                   "How long an export or import waits for a stalled client");
  section.Count("--max-http-connections", flags.http.max_connections, 1, kMostItems,
                "Open connections to --http-listen");
  section.Duration("--http-timeout", flags.http.timeout, 1,
                   "How long an HTTP client has for its headers, and for each 64 KiB of a body");
  section.Duration("--http-idle-timeout", flags.http.idle_timeout, 1,
                   "How long an HTTP connection stays open between requests");
}

// Reads lines of NAME=VALUE. A value may be a password, so no message quotes a line.
void AddSettings(const char* flag, const std::string& text, KafkaSettings& settings) {
  int number = 0;
  for (absl::string_view line : absl::StrSplit(text, '\n')) {
    ++number;
    line = absl::StripAsciiWhitespace(line);
    if (line.empty() || line.front() == '#') continue;
    const size_t equals = line.find('=');
    if (equals == 0 || equals == absl::string_view::npos) {
      throw CLI::ValidationError(flag, absl::StrCat("line ", number, " is not NAME=VALUE"));
    }
    settings[std::string(absl::StripAsciiWhitespace(line.substr(0, equals)))] =
        std::string(absl::StripAsciiWhitespace(line.substr(equals + 1)));
  }
}

void DeclareCluster(FlagSection section, Flags& flags) {
  ClusterOptions& cluster = flags.cluster;
  auto* brokers = section.Text("--kafka-brokers", "HOST:PORT,...", cluster.brokers,
                               "Join a cluster on these Kafka brokers");
  section
      .Text("--advertise", "HOST:PORT", cluster.advertise,
            "Where other nodes reach this one, if not at --listen")
      ->needs(brokers);
  section.Text("--cluster-name", "NAME", cluster.name, "Names the topics and the consumer group");
  section.Count("--partitions", cluster.partitions, 1, 1'024, "Fixed when the topics are created");
  section.Count("--kafka-replication", cluster.replication, 0, 100,
                "For new topics; 0 is three, or as many as there are brokers");
  section.Repeated("--kafka-settings-file", "FILE", "Lines of --kafka-setting, such as secret ones",
                   [&](const std::string& path) {
                     const auto files = ReadFiles({path});
                     if (!files.ok()) {
                       throw CLI::ValidationError("--kafka-settings-file",
                                                  MessageOf(files.status()));
                     }
                     AddSettings("--kafka-settings-file", files->front(), cluster.client_settings);
                   });
  section.Repeated("--kafka-setting", "NAME=VALUE", "A setting of librdkafka",
                   [&](const std::string& text) {
                     AddSettings("--kafka-setting", text, cluster.client_settings);
                   });
  section.Repeated("--kafka-topic-setting", "NAME=VALUE", "A setting of a new topic of changes",
                   [&](const std::string& text) {
                     AddSettings("--kafka-topic-setting", text, cluster.topic_settings);
                   });

  GuardOptions& guard = flags.guard;
  auto* cert = section.Text("--peer-cert", "FILE", guard.peer_cert,
                            "What this node shows to others, if not --tls-cert");
  auto* key = section.Text("--peer-key", "FILE", guard.peer_key, "That certificate's private key");
  cert->needs(key)->needs("--tls-cert");
  key->needs(cert);
  section
      .Text("--peer-ca", "FILE", guard.peer_ca,
            "Who vouches for other nodes, if not --tls-client-ca or --tls-cert")
      ->needs("--tls-cert");
  section
      .Text("--peer-server-name", "NAME", flags.rpc.peer_server_name,
            "The name in other nodes' certificates, if not their advertised host")
      ->needs("--tls-cert");
}

void DeclareProcess(FlagSection section, Flags& flags) {
  section.Choice<spdlog::level::level_enum>("--log-level", flags.log_level,
                                            {{"debug", spdlog::level::debug},
                                             {"info", spdlog::level::info},
                                             {"warning", spdlog::level::warn},
                                             {"error", spdlog::level::err}},
                                            "The least that is logged");
  section.Choice<LogFormat>("--log-format", flags.log_format,
                            {{"text", LogFormat::kText}, {"json", LogFormat::kJson}},
                            "The form of the log on standard error");
  section.Count("--summary-groups", flags.service.summary_groups, 0, 1'000,
                "How many of a stream's worst groups become metrics");
  section.Count("--metrics-detailed-streams", flags.metrics_detailed_streams, 0, kMostItems,
                "How many streams export their groups and curves as metrics");
  section.Duration("--shutdown-delay", flags.shutdown_delay, 0,
                   "After SIGTERM, keep serving this long while health says not serving");
  section.Duration("--shutdown-timeout", flags.shutdown_timeout, 1,
                   "After that, wait at most this long for running calls");
  section.Switch("--exit-with-parent", flags.exit_with_parent,
                 "Stop when the process that started the server ends");
  section.Switch("--check-config", flags.check_config,
                 "Check the flags, tokens and certificates, and exit");
}

// An image or a unit file sets CALIBRANT_DATA_DIR, and --in-memory may override that.
void CheckOneStore(const CLI::App& app, const Flags& flags) {
  const char* inherited = std::getenv("CALIBRANT_DATA_DIR");
  if (flags.in_memory && app.count("--data-dir") > 0 &&
      (inherited == nullptr || flags.data_dir != inherited)) {
    throw CLI::ExcludesError("--in-memory", "--data-dir");
  }
}

std::vector<std::string> WarningsOf(const CLI::App& app) {
  std::vector<FlagVariable> variables;
  for (const CLI::Option* option : app.get_options()) {
    if (option->get_envname().empty()) continue;
    variables.push_back({option->get_name(), option->get_envname(), option->count() > 0});
  }
  return VariableWarnings(variables);
}

}  // namespace

std::optional<int> ParseFlags(int argc, char** argv, Flags& flags) {
  CLI::App app("Keeps a model's probabilities calibrated on every group of its traffic, live.",
               "calibrant-server");
  app.set_version_flag("--version", "calibrant-server " CALIBRANT_VERSION);
  app.footer("A SIZE is bytes, or such as 512MiB or 2GB. A DURATION is such as 250ms, 30s or 7d.");
  DeclareAddresses({app, "Addresses"}, flags);
  DeclareStorage({app, "Storage"}, flags);
  DeclareSecurity({app, "Security"}, flags);
  DeclareLimits({app, "Limits"}, flags);
  DeclareLoad({app, "Load"}, flags);
  DeclareCluster({app, "Cluster"}, flags);
  DeclareProcess({app, "Process"}, flags);
  try {
    app.parse(argc, argv);
    CheckOneStore(app, flags);
  } catch (const CLI::Success& request) {
    return app.exit(request);
  } catch (const CLI::Error& error) {
    for (const std::string& warning : WarningsOf(app)) {
      std::cerr << "calibrant-server: " << warning << "\n";
    }
    std::cerr << "calibrant-server: " << EscapeForLog(error.what(), LogFormat::kText)
              << " (see --help)\n";
    return 2;
  }
  flags.warnings = WarningsOf(app);
  flags.rpc.max_calls_per_peer = flags.service.limits.max_queued_calls;
  return std::nullopt;
}

}  // namespace calibrant::server
