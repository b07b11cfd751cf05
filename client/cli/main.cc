// The `calibrant` command line: its subcommands, their flags and its exit codes.

#include <cstdlib>
#include <exception>
#include <functional>
#include <utility>

#include "CLI/CLI.hpp"
#include "client/cli/commands/backup.h"
#include "client/cli/commands/commands.h"
#include "client/cli/flags.h"
#include "client/cli/process/console.h"
#include "client/cli/process/signals.h"
#include "client/cli/replay_flags.h"
#include "client/cli/text/numbers.h"
#include "client/cli/text/text.h"
#include "proto/text/duration.h"

namespace calibrant::cli {
namespace {

constexpr int kUsageExit = 2;
constexpr char kExitCodes[] =
    "Exit codes: 0 done, 1 other failure, 2 wrong usage, 3 bad input, 4 not found, 5 conflict,\n"
    "6 server unavailable, 7 access refused, 8 limit reached.";

int ExitCodeOf(const absl::Status& status) {
  if (status.ok()) return 0;
  if (absl::IsInvalidArgument(status)) return 3;
  if (absl::IsNotFound(status)) return 4;
  if (absl::IsAlreadyExists(status)) return 5;
  if (absl::IsUnavailable(status) || absl::IsDeadlineExceeded(status)) return 6;
  if (absl::IsUnauthenticated(status) || absl::IsPermissionDenied(status)) return 7;
  return absl::IsResourceExhausted(status) ? 8 : 1;
}

class CommandLine {
 public:
  CommandLine() {
    app_.set_version_flag("--version", "calibrant " CALIBRANT_VERSION);
    app_.footer(
        std::string("Example:\n  calibrant replay scores.csv --score score --outcome outcome "
                    "--attributes country,device\n\n") +
        kExitCodes);
    app_.require_subcommand(0, 1);
    AddReplay();
    AddDemo();
    AddEventCommands();
    AddInspectCommands();
    AddReportCommands();
    AddStreamCommands();
    AddBackupCommands();
  }

  int Run(int argc, char** argv) {
    try {
      app_.parse(argc, argv);
      if (app_.got_subcommand("discard") && ids_.empty() && event_.time.empty()) {
        throw CLI::RequiredError("ID");
      }
      config_.attributes.insert(config_.attributes.end(), segments_.begin(), segments_.end());
      ReadEnvironment();
    } catch (const CLI::Success& help) {
      return app_.exit(help);
    } catch (const CLI::ParseError& error) {
      return Usage(error.what(), argc > 1 ? argv[1] : "");
    }
    if (!run_) {
      std::cerr << app_.help();
      return kUsageExit;
    }
    const absl::Status status = run_();
    if (!status.ok()) {
      Note(std::string(status.message()) +
           (absl::IsUnauthenticated(status) ? ". See --token-file and CALIBRANT_TOKEN" : ""));
    }
    return ExitCodeOf(status);
  }

 private:
  int Usage(const std::string& error, const std::string& first_argument) {
    if (first_argument.starts_with('-')) {
      Note("the subcommand comes first, and flags follow it. See `calibrant --help`");
    } else if (!app_.get_subcommands().empty()) {
      Note(error + ". See `calibrant " + app_.get_subcommands()[0]->get_name() + " --help`");

    } else {
      Note("no subcommand " + Quoted(first_argument) + ". Did you mean " +
           Quoted(Nearest(first_argument, names_)) + "?");
    }
    return kUsageExit;
  }

  // A flag wins over its variable.
  void ReadEnvironment() {
    const auto fill = [](std::string& value, const char* variable) {
      if (const char* text = std::getenv(variable); text != nullptr && value.empty()) value = text;
    };
    fill(common_.server, "CALIBRANT_SERVER");
    if (common_.token.empty() && common_.token_file.empty()) {
      fill(common_.token, "CALIBRANT_TOKEN");
      fill(common_.token_file, "CALIBRANT_TOKEN_FILE");
    }
    fill(common_.ca_cert, "CALIBRANT_CA_CERT");
    fill(common_.client_cert, "CALIBRANT_CLIENT_CERT");
    fill(common_.client_key, "CALIBRANT_CLIENT_KEY");
    fill(common_.server_name, "CALIBRANT_SERVER_NAME");
    std::string tls;
    std::string timeout;
    fill(tls, "CALIBRANT_TLS");
    fill(timeout, "CALIBRANT_TIMEOUT");
    const std::optional<double> on = tls.empty() ? 0 : ParseOutcome(tls);
    if (on != 0 && on != 1) throw CLI::ValidationError("CALIBRANT_TLS", "it must be true or false");
    common_.tls = common_.tls || on == 1;
    if (common_.timeout || timeout.empty()) return;
    common_.timeout = ParseDuration(timeout);
    if (!common_.timeout) throw CLI::ValidationError("CALIBRANT_TIMEOUT", "it is not a time");
  }

  Flags Add(const char* name, const char* purpose, const char* example,
            std::function<absl::Status()> run) {
    names_.emplace_back(name);
    CLI::App* command = app_.add_subcommand(name, purpose);
    command->footer(std::string("Example:\n  calibrant ") + name + example + "\n\n" + kExitCodes);
    command->callback([this, run = std::move(run)] { run_ = run; });
    Flags flags(command);
    flags.Switch("--json", common_.json, "Print JSON");
    for (CLI::Option* option :
         {flags.Text("--server", "HOST:PORT", common_.server,
                     "By default 127.0.0.1:50051, but replay and demo start their own"),
          flags.Path("--token-file", common_.token_file, "Holds a bearer token"),
          flags.Text("--token", "TOKEN", common_.token,
                     "A bearer token. Other users can see a command's flags"),
          flags.Switch("--tls", common_.tls, "Use TLS, as each of the next four also does"),
          flags.Path("--ca-cert", common_.ca_cert, "Trust these authorities, not the system's"),
          flags.Path("--client-cert", common_.client_cert, "The certificate for mutual TLS"),
          flags.Path("--client-key", common_.client_key, "Its key"),
          flags.Text("--server-name", "NAME", common_.server_name,
                     "The name in the server's certificate"),
          flags.Time("--timeout", common_.timeout, "For each call with its retries (30s)")}) {
      option->group("Connection (each also a variable, such as CALIBRANT_SERVER)");
    }
    return flags;
  }

  Flags AddOnStream(const char* name, const char* purpose, const char* example,
                    std::function<absl::Status()> run) {
    Flags flags = Add(name, purpose, example, std::move(run));
    flags.Text("STREAM", "", common_.stream, "The stream's id")->required();
    return flags;
  }

  void AddLearnWhen(Flags& flags) {
    flags.Choice("--learn-when", config_.learn_when, {"auto", "on-arrival", "due"},
                 "When an outcome is learned (auto, on a new stream)");
  }

  void AddClock(Flags& flags) {
    flags.Choice("--clock", config_.clock, {"server", "caller"},
                 "Whose clock events age by (server)");
  }

  void AddChangeableSettings(Flags& flags) {
    flags.Text("--attributes", "A,B,C", config_.attributes, "Those whose values make groups")
        ->delimiter(',');
    // The first release's name for it, which the help leaves out.
    flags.Text("--segments", "A,B,C", segments_, "")->delimiter(',')->group("");
    flags.Text("--features", "A,B", config_.features, "Numbers of any scale, such as an amount")
        ->delimiter(',');
    flags.Text("--bands", "NAME=1,10", config_.bands, "A feature, and the edges to cut it at");
    flags.Choice("--trees", config_.trees, {"on", "off"},
                 "Fit boosted trees (on, for a stream created with features)");
    flags.Time("--outcome-window", config_.outcome_window, "How long an outcome is awaited (7d)");
    flags.Time("--expiry-grace", config_.expiry_grace, "How long expiry waits after downtime (1h)");
    AddLearnWhen(flags);
    flags.Choice("--mode", config_.mode, {"active", "shadow", "guarded"},
                 "Answer calibrated, with the score, or as the evidence says (active)");
    flags.Choice("--keep-inputs", config_.keep_inputs, {"on", "off"},
                 "Keep scores and attributes, for `events` and late corrections (on)");
    flags.Text("--set", "NAME=VALUE", config_.settings, "Any setting that is a single value");
    flags.Path("--config", config_.file, "Any settings as JSON. Flags add to it");
  }

  void AddSettings(Flags& flags) {
    AddChangeableSettings(flags);
    flags.Count("--depth", config_.depth, "How many attributes one group may combine (2)");
    flags.Count("--seed", config_.seed, "Fixes the random draws");
    flags.Probability("--default-outcome", config_.default_outcome,
                      "For an event that gets no outcome", ParseOutcome);
  }

  void AddReportForms(Flags& flags) {
    flags.Path("--html", report_.html, "Write the report as a page");
    flags.Count("--top", report_.top, "How many groups to show (5, or all in JSON)");
    flags.Switch("--recent", report_.recent, "Show the figures of recent outcomes");
    flags.Number("--false-alarm-chance", report_.false_alarm_chance,
                 "How often noise may make any group look wrong (0.05, or 1e-7 in report)");
  }

  void AddReplay() {
    Flags flags = Add("replay", "Calibrate a file of scores and outcomes, and show what it gained",
                      " scores.csv --score score --outcome outcome --attributes country,device",
                      [this] { return RunReplay(common_, replay_, config_, report_); });
    AddFileFlags(flags, replay_);
    AddSettings(flags);
    flags.Text("--stream", "STREAM", common_.stream, "The stream to teach, created if need be");
    flags.Path("--output", replay_.output, "Write the rows with their probabilities");
    flags.Switch("--progress", replay_.progress, "Print \"progress DONE TOTAL\" to standard error");
    AddReportForms(flags);
  }

  void AddDemo() {
    Flags flags =
        Add("demo", "Drive simulated traffic through a server, or write it to a file",
            " --server 127.0.0.1:50051 --rate 200 --duration 10m", [this] {
              return demo_.write.empty() ? RunDemo(common_, demo_, report_) : WriteDemoFile(demo_);
            });
    CLI::Option* events = flags.Count("--events", demo_.events, "How many to send (200,000)", 1);
    CLI::Option* duration = flags.Time("--duration", demo_.duration, "Run for this long");
    flags.Switch("--forever", demo_.forever, "Run until stopped")
        ->excludes(events)
        ->excludes(duration->excludes(events));
    flags.Count("--rate", demo_.rate, "Events a second (200 in a timed or endless run)", 1);
    flags.Count("--delay", demo_.delay,
                "How many events late a 0 comes, on average; a 1 takes a tenth of that");
    flags.Number("--unanswered", demo_.unanswered, "The share of outcomes that never come (0.05)")
        ->check(CLI::Range(0.0, 1.0).description(""));
    flags.Count("--drift-every", demo_.drift_every,
                "Events between drifts; 0 is never (half the run, or 30 minutes)");
    flags.Time("--outcome-window", demo_.outcome_window,
               "How long an outcome is awaited (10m, or three simulated delays)");
    flags.Count("--seed", demo_.seed, "Fixes the traffic (1)");
    flags.Text("--stream", "STREAM", common_.stream, "The stream, created if need be (demo)");
    AddReportForms(flags);
    CLI::Option* write =
        flags.Path("--write", demo_.write,
                   "Send nothing, and write 60 days of events as CSV; - is standard output");
    for (const char* name :
         {"--duration", "--forever", "--rate", "--delay", "--unanswered", "--outcome-window",
          "--stream", "--html", "--top", "--recent", "--json"}) {
      write->excludes(name);
    }
  }

  void AddInputs(Flags& flags) {
    flags.Probability("--score", event_.score, "Your model's probability");
    flags.Text("-a,--attribute", "NAME=VALUE", event_.attributes, "Once for each attribute");
    flags.Text("-f,--feature", "NAME=NUMBER", event_.features, "Once for each feature");
  }

  void AddEventCommands() {
    Flags predict = AddOnStream("predict", "Give an event's calibrated probability",
                                " payments --id order-17 --score 0.12 -a country=DE -f amount=80",
                                [this] { return RunPredict(common_, event_); });
    predict.Text("--id", "ID", event_.id, "The event's id, made up if left out");
    AddInputs(predict);
    predict.Moment("--time", event_.time, "When it happened, such as 2016-03-14T21:05:00Z (now)");
    predict.Moment("--due-time", event_.due_time, "When its outcome will be known at the latest");
    AddDateOrder(predict, event_.date_order);

    Flags observe = AddOnStream("observe", "Report an event's outcome", " payments order-17 1",
                                [this] { return RunObserve(common_, event_); });
    observe.Text("ID", "", event_.id, "The event's id")->required();
    observe.Text("OUTCOME", "", event_.outcome, "A number in [0, 1], true or false")->required();
    observe.Number("--weight", event_.weight, "How much it matters beside others (1)");
    observe.Switch("--correct", event_.correct, "Replace the outcome that the event has");
    observe.Moment("--time", event_.time, "When it became known (now)");
    AddDateOrder(observe, event_.date_order);

    Flags discard =
        AddOnStream("discard", "Say that events will never have an outcome", " payments order-18",
                    [this] { return RunDiscard(common_, ids_, event_); });
    discard.Text("ID", "", ids_, "The events' ids");
    discard.Moment("--time", event_.time,
                   "When that became known; with no ID it only moves a caller's clock");
    AddDateOrder(discard, event_.date_order);

    Flags exchange =
        Add("exchange", "Make a call for each line of JSON, and print each answer",
            " calls.jsonl --stream payments", [this] { return RunExchange(common_, file_); });
    exchange.Path("FILE", file_, "The calls (standard input)");
    exchange.Text("--stream", "STREAM", common_.stream, "For the calls that name none");
  }

  void AddInspectCommands() {
    Flags explain = AddOnStream("explain", "Say what the answer would be and why, changing nothing",
                                " payments --score 0.12 -a country=DE",
                                [this] { return RunExplain(common_, event_, report_.top); });
    AddInputs(explain);
    explain.Count("--top", report_.top, "How many groups to show (10)");

    Flags events = AddOnStream("events", "List remembered events, with their answers and outcomes",
                               " payments --since 2016-03-14 --output events.csv",
                               [this] { return RunEvents(common_, event_, file_); });
    events.Text("--id", "ID", event_.id, "Only this event");
    events.Moment("--since", event_.time, "Only events of this time or later");
    AddDateOrder(events, event_.date_order);
    events.Path("--output", file_, "CSV, or JSON lines if it ends in .jsonl; add .gz to compress");
  }

  void AddReportCommands() {
    Flags report =
        AddOnStream("report", "Show a stream's errors before and after calibration",
                    " payments --html report.html", [this] { return RunReport(common_, report_); });
    AddReportForms(report);

    Flags audit = AddOnStream("audit", "Search recent outcomes for bad groups, declared or not",
                              " payments --depth 3",
                              [this] { return RunAudit(common_, config_.depth, report_.top); });
    audit.Count("--depth", config_.depth, "How many attributes and features a group may join (3)",
                1);
    audit.Count("--top", report_.top, "How many groups to show (10)", 1);
  }

  void AddStreamCommands() {
    Flags create = AddOnStream("create", "Create a stream",
                               " payments --attributes country,device --features amount",
                               [this] { return RunCreate(common_, config_); });
    AddSettings(create);
    AddClock(create);
    Flags update = AddOnStream("update", "Add groups to a live stream, or change its settings",
                               " payments --attributes channel --outcome-window 30d",
                               [this] { return RunUpdate(common_, config_); });
    AddChangeableSettings(update);
    AddClock(update);
    Flags upgrade =
        AddOnStream("upgrade", "Move a stream to the newest algorithm, in place",
                    " payments --learn-when auto", [this] { return RunUpgrade(common_, config_); });
    AddLearnWhen(upgrade);
    AddOnStream("get", "Show a stream's configuration", " payments --json",
                [this] { return RunGet(common_); });
    Add("list", "List streams", " --prefix pay", [this] {
      return RunList(common_, prefix_);
    }).Text("--prefix", "TEXT", prefix_, "Only the streams whose id begins so");
    AddOnStream("delete", "Delete a stream with all it has learned", " payments --yes", [this] {
      return RunDelete(common_, yes_);
    }).Switch("-y,--yes", yes_, "Do not ask on a terminal");
    AddOnStream("export", "Save a stream's whole state to a file", " payments payments.calibrant",
                [this] { return RunExport(common_, file_); })
        .Path("FILE", file_, "- is standard output")
        ->required();
    AddOnStream("import", "Create a stream from an export", " payments-copy payments.calibrant",
                [this] { return RunImport(common_, file_); })
        .Path("FILE", file_, "- is standard input")
        ->required();
    Add("health", "Exit with 0 if the server is serving, and otherwise with 1",
        " --server 127.0.0.1:50051", [this] { return RunHealth(common_); });
  }

  void AddBackupCommands() {
    const auto add = [this](const char* name, const char* purpose, const char* example, auto run) {
      Flags flags = Add(name, purpose, example, [this, run] { return run(common_, backup_); });
      flags.Path("DIR", backup_.folder, "The folder of backups")->type_name("")->required();
      return flags;
    };
    Flags backup = add("backup", "Back up every stream, writing only what changed",
                       " /mnt/backups --keep 14", RunBackup);
    backup.Count("--keep", backup_.keep, "How many backups stay, up to 10,000 (7)", 1);
    backup.Path("--metrics-file", backup_.metrics_file, "Write Prometheus's text after a success");
    add("backups", "List the backups in a folder, with no server", " /mnt/backups --verify",
        RunBackups)
        .Switch("--verify", backup_.verify, "Read and check all their data");
    Flags restore = add("restore", "Create a backup's streams in an empty server or cluster",
                        " /mnt/backups", RunRestore);
    restore.Count("--backup", backup_.number, "Which one (the newest)", 1);
    restore.Text("--stream", "STREAM", backup_.streams,
                 "Only this one, beside any others; repeatable");
    restore.Switch("--partial", backup_.partial,
                   "Take what is sound of a backup with gaps or damage");
  }

  CLI::App app_{"Keeps a model's probabilities calibrated on every group.", "calibrant"};
  std::vector<std::string> names_;
  std::function<absl::Status()> run_;

  CommonFlags common_;
  ConfigFlags config_;
  EventFlags event_;
  ReportFlags report_;
  ReplayFlags replay_;
  DemoFlags demo_;
  BackupFlags backup_;
  std::vector<std::string> segments_;
  std::vector<std::string> ids_;
  std::string prefix_;
  std::string file_;
  bool yes_ = false;
};

}  // namespace
}  // namespace calibrant::cli

int main(int argc, char** argv) {
  // gRPC's own log would repeat what our messages say.
  setenv("GRPC_VERBOSITY", "NONE", /*replace=*/0);
  try {
    calibrant::cli::WatchSignals();
    return calibrant::cli::CommandLine().Run(argc, argv);
  } catch (const std::exception& error) {
    calibrant::cli::Note(error.what());
    return 1;
  }
}
