#include "server/main/flags.h"

#include <CLI/CLI.hpp>
#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <iostream>
#include <span>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

constexpr uint64_t kKiB = 1 << 10;
constexpr uint64_t kMiB = 1 << 20;
constexpr uint64_t kGiB = 1 << 30;

struct Unit {
  const char* suffix;
  double factor;
};

// In each, the last unit that divides a value is the one to show it in.
constexpr Unit kCountUnits[] = {{"", 1}};
constexpr Unit kSizeUnits[] = {{"", 1},        {"KB", 1e3},   {"MB", 1e6},   {"GB", 1e9},
                               {"TB", 1e12},   {"Ki", kKiB},  {"Mi", kMiB},  {"Gi", kGiB},
                               {"Ti", 0x1p40}, {"KiB", kKiB}, {"MiB", kMiB}, {"GiB", kGiB},
                               {"TiB", 0x1p40}};
constexpr Unit kMillisecondUnits[] = {{"ms", 1}, {"", 1e3}, {"s", 1e3}, {"m", 6e4}, {"h", 3.6e6}};

std::string Show(uint64_t value, std::span<const Unit> units) {
  const Unit* best = units.data();
  for (const Unit& unit : units) {
    if (value > 0 && value % static_cast<uint64_t>(unit.factor) == 0) best = &unit;
  }
  return absl::StrCat(value / static_cast<uint64_t>(best->factor), best->suffix);
}

// NaN if `text` is not a number followed by one of `units`.
double Measure(const std::string& text, std::span<const Unit> units) {
  const size_t end = text.find_last_of("0123456789") + 1;
  double number = 0;
  if (absl::SimpleAtod(text.substr(0, end), &number)) {
    for (const Unit& unit : units) {
      if (text.substr(end) == unit.suffix) return number * unit.factor;
    }
  }
  return NAN;
}

// Declares flags under one heading of the help.
class Section {
 public:
  Section(CLI::App& app, const char* heading) : app_(app), heading_(heading) {}

  void Switch(const char* name, bool& target, const char* help) {
    Place(name, app_.add_flag(name, target, help));
  }

  // An empty value is refused: it is usually an unset shell variable, and would turn a guard off.
  CLI::Option* Text(const char* name, const char* type, std::string& target, const char* help) {
    return Add(name, type, target, help, [name, &target](const std::string& text) {
      if (text.empty()) throw CLI::ValidationError(name, "the value is empty");
      target = text;
    });
  }

  template <typename T>
  void Choice(const char* name, T& target, std::vector<std::pair<std::string, T>> choices,
              const char* help) {
    const std::string names = absl::StrJoin(
        choices, "|", [](std::string* out, const auto& choice) { *out += choice.first; });
    const auto initial = std::ranges::find(choices, target, &std::pair<std::string, T>::second);
    Add(name, names, initial->first, help, [=, &target](const std::string& text) {
      const auto choice = std::ranges::find(choices, text, &std::pair<std::string, T>::first);
      if (choice == choices.end()) {
        throw CLI::ValidationError(name, absl::StrCat(Quoted(text), " is not one of ", names));
      }
      target = choice->second;
    });
  }

  template <typename T>
  void Count(const char* name, T& target, uint64_t least, uint64_t most, const char* help) {
    Quantity(name, "NUMBER", kCountUnits, static_cast<uint64_t>(target), least, most, help,
             [&target](uint64_t value) { target = static_cast<T>(value); });
  }

  void Size(const char* name, uint64_t& target, uint64_t least, uint64_t most, const char* help) {
    Quantity(name, "SIZE", kSizeUnits, target, least, most, help,
             [&target](uint64_t value) { target = value; });
  }

  void Duration(const char* name, std::chrono::milliseconds& target, uint64_t least,
                const char* help) {
    constexpr uint64_t kDay = 86'400'000;
    Quantity(name, "DURATION", kMillisecondUnits, target.count(), least, kDay, help,
             [&target](uint64_t value) { target = std::chrono::milliseconds(value); });
  }

 private:
  void Quantity(const char* name, const char* type, std::span<const Unit> units, uint64_t initial,
                uint64_t least, uint64_t most, const char* help,
                const std::function<void(uint64_t)>& set) {
    Add(name, type, Show(initial, units), help, [=](const std::string& text) {
      const double value = Measure(text, units);
      const bool whole = units.size() > 1 || value == std::floor(value);
      if (!(whole && value >= static_cast<double>(least) && value <= static_cast<double>(most))) {
        throw CLI::ValidationError(
            name, absl::StrCat(Quoted(text), " is not a ", units.size() > 1 ? "" : "whole ",
                               absl::AsciiStrToLower(type), " from ", Show(least, units), " to ",
                               Show(most, units)));
      }
      set(std::llround(value));
    });
  }

  CLI::Option* Add(const char* name, const std::string& type, const std::string& initial,
                   const char* help, const std::function<void(const std::string&)>& set) {
    return Place(name, app_.add_option_function<std::string>(name, set, help))
        ->type_name(type)
        ->default_str(initial)
        ->take_last();
  }

  CLI::Option* Place(const std::string& name, CLI::Option* option) {
    const std::string variable = absl::StrReplaceAll(name.substr(2), {{"-", "_"}});
    return option->group(heading_)->envname("CALIBRANT_" + absl::AsciiStrToUpper(variable));
  }

  CLI::App& app_;
  const char* heading_;
};

// Large enough for any machine, and small enough that sums and products of limits do not overflow.
constexpr uint64_t kMostItems = 1'000'000'000;
constexpr uint64_t kMostBytes = uint64_t{1} << 50;

void DeclareAddresses(Section section, Flags& flags) {
  section.Text("--listen", "HOST:PORT", flags.listen, "Where to serve gRPC; port 0 picks one");
  section.Text("--metrics-listen", "HOST:PORT", flags.metrics_listen,
               "Where to serve /metrics, /livez and /readyz, or off");
  section.Text("--address-file", "FILE", flags.address_file,
               "Write both addresses here as JSON, once serving");
}

void DeclareStorage(Section section, Flags& flags) {
  section.Text("--data-dir", "DIR", flags.data_dir, "Where the streams are stored");
  section.Switch("--in-memory", flags.in_memory, "Store nothing: the streams end with the process");
  section.Choice<SyncLevel>(
      "--sync", flags.service.sync,
      {{"none", SyncLevel::kNone}, {"outcomes", SyncLevel::kOutcomes}, {"all", SyncLevel::kAll}},
      "What must survive power loss before it is acknowledged");
  section.Size("--checkpoint-bytes", flags.service.checkpoint_bytes, 1, kMostBytes,
               "The length of journal after which a stream takes a checkpoint");
}

void DeclareSecurity(Section section, Flags& flags) {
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
  section.Switch("--allow-unauthenticated", flags.allow_unauthenticated,
                 "Allow a non-loopback --listen with no tokens or client certificates");
  section.Switch("--allow-unauthenticated-metrics", flags.allow_unauthenticated_metrics,
                 "Allow a non-loopback --metrics-listen, which has no authentication");
}

void DeclareLimits(Section section, Flags& flags) {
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

void DeclareLoad(Section section, Flags& flags) {
  Limits& limits = flags.service.limits;
  section.Count("--workers", flags.service.workers, 0, 1'024, "Worker threads; 0 is one a core");
  section.Count("--max-queued-calls", limits.max_queued_calls, 1, kMostItems,
                "Calls waiting for a worker or the disk");
  section.Count("--max-queued-calls-per-stream", limits.max_queued_calls_per_stream, 1, kMostItems,
                "The same, for one stream");
  section.Size("--max-in-flight-bytes", flags.rpc.max_in_flight_bytes, kKiB, kMostBytes,
               "Memory of the large requests in progress");
  section.Count("--max-calls-per-connection", flags.rpc.max_calls_per_connection, 1, kMostItems,
                "Open calls on one connection");
  section.Count("--max-transfers", flags.rpc.max_transfers, 1, kMostItems,
                "Exports and imports at one time");
  section.Duration("--transfer-timeout", flags.rpc.transfer_timeout, 1,
                   "How long an export or import waits for a stalled client");
}

void DeclareProcess(Section section, Flags& flags) {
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

}  // namespace

std::optional<int> ParseFlags(int argc, char** argv, Flags& flags) {
  CLI::App app("Keeps a model's probabilities calibrated on every group of its traffic, live.",
               "calibrant-server");
  app.set_version_flag("--version", "calibrant-server " CALIBRANT_VERSION);
  app.footer("A SIZE is bytes, or such as 512MiB or 2GB. A DURATION is such as 250ms, 30s or 5m.");
  DeclareAddresses({app, "Addresses"}, flags);
  DeclareStorage({app, "Storage"}, flags);
  DeclareSecurity({app, "Security"}, flags);
  DeclareLimits({app, "Limits"}, flags);
  DeclareLoad({app, "Load"}, flags);
  DeclareProcess({app, "Process"}, flags);
  try {
    app.parse(argc, argv);
    CheckOneStore(app, flags);
  } catch (const CLI::Success& request) {
    return app.exit(request);
  } catch (const CLI::Error& error) {
    std::cerr << "calibrant-server: " << EscapeForLog(error.what(), LogFormat::kText)
              << " (see --help)\n";
    return 2;
  }
  return std::nullopt;
}

}  // namespace calibrant::server
