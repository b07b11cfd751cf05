// The replay subcommand: a file of scores and outcomes through a stream, and what came of it.

#include <algorithm>
#include <cstdio>
#include <filesystem>
#include <iterator>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "client/cli/commands/backfill.h"
#include "client/cli/commands/commands.h"
#include "client/cli/commands/lost_outcomes.h"
#include "client/cli/commands/rehearsal.h"
#include "client/cli/commands/setup.h"
#include "client/cli/process/console.h"
#include "client/cli/process/signals.h"
#include "client/cli/text/numbers.h"
#include "client/cli/text/text.h"
#include "client/cpp/status.h"

namespace calibrant::cli {
namespace {

// The library takes a stream in any mode, which here would drop --mode in silence.
absl::StatusOr<v1::Stream> EnsureWithMode(const client::Client& client,
                                          const std::string& stream_id,
                                          const v1::StreamConfig& wanted) {
  CALIBRANT_LET(stream, client.EnsureStream(stream_id, wanted));
  if (wanted.mode() == v1::StreamConfig::MODE_UNSPECIFIED ||
      wanted.mode() == stream.config().mode()) {
    return std::move(stream);
  }
  return absl::AlreadyExistsError("stream " + Quoted(stream_id) +
                                  " exists in another mode: update it, or leave out --mode");
}

// On a private server, so that the same file gives the same answers.
constexpr uint64_t kTrialSeed = 1;
constexpr uint64_t kRowsBetweenProgress = 16384;

absl::Status CheckFilesDiffer(const std::string& input, const std::string& output,
                              const std::string& page) {
  const auto same = [](const std::string& a, const std::string& b) {
    std::error_code error;
    const auto whole = [&](const std::string& path) {
      return std::filesystem::weakly_canonical(std::filesystem::absolute(path, error), error);
    };
    return !a.empty() && !b.empty() && whole(a) == whole(b) && !error;
  };
  if (same(output, page) || (input != "-" && (same(input, output) || same(input, page)))) {
    return absl::InvalidArgumentError("the input, --output and --html must be different files");
  }
  return absl::OkStatus();
}

// The columns to read: those that the flags name, and those that the stream already uses.
FileLayout LayoutOf(const ReplayFlags& flags, const v1::StreamConfig& wanted,
                    const v1::StreamConfig& stored) {
  v1::StreamConfig named = wanted;
  const EventNames required = NamesIn(named);
  named.MergeFrom(stored);
  const EventNames all = NamesIn(named);

  FileLayout layout{.path = flags.file,
                    .encoding = flags.encoding,
                    .score = flags.score,
                    .outcome = flags.outcome,
                    .weight = flags.weight,
                    .count = flags.count,
                    .id = flags.id,
                    .time = flags.time,
                    .outcome_time = flags.outcome_time,
                    .due_time = flags.due_time,
                    .attributes = all.attributes,
                    .features = all.features,
                    .respell = flags.respell};
  if (named.has_default_outcome()) layout.default_outcome = named.default_outcome();
  // The events of a count would otherwise come sorted.
  if (flags.shuffle || !flags.count.empty())
    layout.shuffle_seed = wanted.has_seed() ? wanted.seed() : kTrialSeed;
  if (!flags.decimal.empty()) layout.decimal_mark = flags.decimal == "comma" ? ',' : '.';
  // Naming some of a stream's columns says that an older file may lack the others.
  if (!required.attributes.empty() || !required.features.empty()) {
    layout.dispensable.assign(all.attributes.begin() + required.attributes.size(),
                              all.attributes.end());
    layout.dispensable.insert(layout.dispensable.end(),
                              all.features.begin() + required.features.size(), all.features.end());
  }
  return layout;
}

// A stream cannot unlearn, so a file that can be read twice is checked to its end first. Gives
// how many rows it has, or 0 for a pipe.
absl::StatusOr<uint64_t> CheckWholeFile(const FileLayout& layout) {
  std::error_code error;
  if (layout.path == "-" || !std::filesystem::is_regular_file(layout.path, error)) return 0;
  CALIBRANT_LET(file, EventFile::Open(layout));
  Progress progress("Checked");
  EventRow row;
  for (uint64_t rows = 1;; ++rows) {
    CALIBRANT_LET(found, file.Next(&row));
    if (!found) return rows - 1;
    if (rows % kRowsBetweenProgress == 0) progress.Show(rows, file.reader().source().Progress());
  }
}

// The rows of a file that is read to its end before any is sent.
class RowReading {
 public:
  RowReading(const EventFile& file, Screen* screen) : file_(file), screen_(*screen) {}

  void Add(const EventRow& row) {
    screen_.AddRow(row);
    if (++rows_ % kRowsBetweenProgress == 0)
      progress_.Show(rows_, file_.reader().source().Progress());
  }

 private:
  const EventFile& file_;
  Screen& screen_;
  Progress progress_{"Read"};
  uint64_t rows_ = 0;
};

absl::StatusOr<StoredEvents> ReadShuffled(const FileLayout& layout, EventFile* file,
                                          Screen* screen) {
  RowReading reading(*file, screen);
  return StoredEvents::Read(layout, file, [&](EventRow* row) {
    reading.Add(*row);
    return absl::OkStatus();
  });
}

// What the verdict takes for granted about when the outcomes were known. Empty if the file says.
std::string AssumedWaits(const ReplayFlags& flags) {
  if (!flags.outcome_time.empty()) return "";
  if (!flags.due_time.empty()) {
    return "With no --outcome-time, each outcome was taken to be known at its event's due time.";
  }
  const uint64_t delay = flags.delay.value_or(0);
  return absl::StrCat(
      "This assumes that every outcome is known ",
      delay == 0 ? "at once" : Counted(delay, "row") + " after its event",
      ". Real waits may undo the gain, above all if ones and zeros do not take equally long. To "
      "rehearse them, give ",
      flags.time.empty() ? "--time and --outcome-time." : "--outcome-time.");
}

// One run, once it has a server.
struct Replay {
  absl::Status WithoutTimes();
  absl::Status WithTimes();
  void TakeFindings(const Screen& screen);
  // Settles whether the verdict is withheld, and what is said beside it or in its place.
  ReportView Conclude();

  const ReplayFlags& flags;
  const client::Client& client;
  const bool lasting;  // The server is not a private one.
  const std::string& stream_id;
  v1::StreamConfig& wanted;
  const FileLayout layout;
  CsvOutput* const output;

  // What came of it.
  std::string file_name = {};
  std::string live_remark = {};
  FileFindings found = {};
  uint64_t refused_outcomes = 0;
};

void Replay::TakeFindings(const Screen& screen) {
  std::ranges::copy(screen.Assumptions(), std::back_inserter(found.assumptions));
  for (const Finding& assumed : found.assumptions) Note(assumed.message);
  found.findings = screen.Findings(lasting);
}

ReportView Replay::Conclude() {
  std::vector<Finding>& findings = found.findings;
  if (!flags.time.empty() && !flags.weight.empty() && layout.default_outcome) {
    findings.push_back(
        {"default_weights",
         {flags.weight},
         "A weight travels with its outcome, so the rows that took the default have weight 1. If "
         "the file gives them other weights, the stream was taught a false rate and this verdict "
         "is "
         "wrong: give every row an outcome and its time instead."});
  }
  const bool leaks = std::ranges::any_of(findings, &Finding::leak);
  found.withheld =
      !flags.ignore_leaks && (leaks || std::ranges::any_of(findings, &Finding::flatters));
  if (const std::string assumed = AssumedWaits(flags); !assumed.empty() && !found.withheld) {
    findings.push_back({"assumed_waits", {}, assumed});
  }
  if (!live_remark.empty() && !(found.withheld && leaks))
    findings.push_back({"live", {}, live_remark});

  ReportView view{
      .title = lasting ? stream_id : std::filesystem::path(file_name).filename().string(),
      .all_outcomes = true,
      .trial = !lasting,
      .late_outcomes = std::ranges::count(findings, kLateOutcomes, &Finding::kind) > 0};
  std::ranges::transform(findings, std::back_inserter(view.remarks), &Finding::message);
  if (!found.withheld) return view;
  view.remarks.emplace_back(
      "If live traffic is truly like this, --ignore-leaks gives the verdict.");
  if (lasting) {
    view.remarks.push_back(absl::StrCat("Stream ", Quoted(stream_id), " has learned ",
                                        leaks ? "the leak" : "from these outcomes",
                                        ": delete it, and load the history again."));
  }
  return view;
}

absl::Status Replay::WithoutTimes() {
  const bool twice = !layout.shuffle_seed && (lasting || flags.progress);
  CALIBRANT_LET(rows, twice ? CheckWholeFile(layout) : uint64_t{0});
  CALIBRANT_LET(file, EventFile::Open(layout));
  file_name = file.reader().source().name();
  Screen screen(layout, file);
  std::optional<StoredEvents> stored;
  if (layout.shuffle_seed) {
    CALIBRANT_LET(events, ReadShuffled(layout, &file, &screen));
    rows = stored.emplace(std::move(events)).size();
  }
  CALIBRANT_LET(stream, EnsureWithMode(client, stream_id, wanted));
  if (stream.config().clock() == v1::StreamConfig::CLOCK_CALLER) {
    return absl::InvalidArgumentError("stream " + Quoted(stream_id) +
                                      " is on the caller's clock, so it needs --time");
  }

  BackfillPlan plan{stream_id, flags.delay.value_or(0), layout.default_outcome, output};
  if (stored) plan.stored = &*stored;
  if (flags.progress) plan.progress_total = rows;
  BackfillCounts counts;
  if (absl::Status sent = BackfillFile(client, plan, &file, &screen, &counts); !sent.ok()) {
    if (!lasting || counts.acknowledged == 0) return sent;
    return client::Annotated(
        "", sent,
        absl::StrCat(". Stream ", Quoted(stream_id), " keeps at least the first ",
                     Counted(counts.acknowledged, stored ? "shuffled event" : "row")));
  }
  TakeFindings(screen);
  refused_outcomes = counts.refused_outcomes;
  return output != nullptr ? output->Commit() : absl::OkStatus();
}

absl::StatusOr<History> ReadHistory(const FileLayout& layout, DateOrder order, EventFile* file,
                                    Screen* screen) {
  RowReading reading(*file, screen);
  CALIBRANT_LET(history, History::Read(layout, order, absl::Now(), file,
                                       [&](const EventRow& row) { reading.Add(row); }));
  EventRow event;
  for (size_t rank = 0; rank < history.size(); ++rank) {
    CALIBRANT_TRY(history.events().ReadEvent(rank, &event));
    screen->AddEvent(event);
  }
  return std::move(history);
}

absl::Status Replay::WithTimes() {
  CALIBRANT_LET(file, EventFile::Open(layout));
  file_name = file.reader().source().name();
  Screen screen(layout, file);
  CALIBRANT_LET(history, ReadHistory(layout, DateOrderNamed(flags.date_order), &file, &screen));
  wanted.clear_clock();  // The rehearsal sets it.
  std::optional<Finding> chosen_window;
  if (!lasting && !wanted.has_outcome_window()) {
    CALIBRANT_LET(chosen, FitWindow(&history, &wanted));
    chosen_window = std::move(chosen);
  }
  CALIBRANT_LET(stream, EnsureWithMode(client, stream_id, wanted));
  Rehearsal rehearsal(client, file, &history, output);
  CALIBRANT_TRY(rehearsal.Prepare(stream));

  const std::string unfinished =
      absl::StrCat("Stream ", Quoted(stream_id),
                   " keeps what was sent, and is not ready for live calls. To "
                   "finish it, run the same command again with --stream ",
                   stream_id);
  if (lasting) SetLastWords(unfinished);
  absl::Status status = rehearsal.Run(flags.progress);
  if (status.ok()) status = rehearsal.WriteOutput();
  if (status.ok() && lasting) status = rehearsal.GoLive();
  SetLastWords("");
  CALIBRANT_TRY(client::Annotated("", status, lasting ? ". " + unfinished : ""));

  if (const std::string& assumed = history.times().assumption(); !assumed.empty()) {
    found.assumptions.push_back({"time_format", {}, assumed});
  }
  TakeFindings(screen);
  if (chosen_window) found.findings.push_back(*std::move(chosen_window));
  CALIBRANT_LET(rehearsed, rehearsal.Findings());
  std::ranges::move(rehearsed, std::back_inserter(found.findings));
  if (lasting) {
    live_remark = absl::StrCat(
        "Stream ", Quoted(stream_id), " is now on the server's clock, and takes live calls.",
        flags.id.empty() && rehearsal.awaited() > 0
            ? " With no --id, its open events cannot be given their outcomes."
            : "");
  }
  refused_outcomes = rehearsal.conflicts();
  return absl::OkStatus();
}

}  // namespace

absl::Status RunReplay(const CommonFlags& common, const ReplayFlags& flags,
                       const ConfigFlags& config, const ReportFlags& report) {
  CALIBRANT_TRY(CheckFilesDiffer(flags.file, flags.output, report.html));
  CALIBRANT_LET(wanted, ReadConfig(config));
  CALIBRANT_LET(reporter, Reporter::Create(common, report));
  std::unique_ptr<CsvOutput> output;
  if (!flags.output.empty()) {
    CALIBRANT_LET(created, CsvOutput::Create(PathOr(flags.output, "/dev/stdout")));
    output = std::move(created);
  }

  CALIBRANT_LET(connection, ConnectOrStart(common));
  const bool lasting = connection.private_server == nullptr;
  std::string stream_id = common.stream;
  // A name of its own, so that a trial teaches nothing to a stream in use.
  if (stream_id.empty())
    stream_id = lasting ? "replay-" + client::NewEventId().substr(24) : "replay";
  if (!lasting && !wanted.has_seed()) wanted.set_seed(kTrialSeed);
  const absl::StatusOr<v1::Stream> existing = connection.client.GetStream(stream_id);
  if (!absl::IsNotFound(existing.status())) CALIBRANT_TRY(existing.status());
  const v1::StreamConfig stored = existing.value_or(v1::Stream()).config();

  Replay replay{
      flags,       connection.client, lasting, stream_id, wanted, LayoutOf(flags, wanted, stored),
      output.get()};
  CALIBRANT_TRY(flags.time.empty() ? replay.WithoutTimes() : replay.WithTimes());

  CALIBRANT_LET(text,
                reporter.Report(connection.client, stream_id, replay.Conclude(), &replay.found));
  if (flags.output == "-") {
    std::fputs(text.c_str(), stderr);
  } else {
    CALIBRANT_TRY(Print(text));
  }
  if (replay.refused_outcomes == 0) return absl::OkStatus();
  return absl::AbortedError("the stream refused " + Counted(replay.refused_outcomes, "outcome") +
                            ": their window had ended, or their ids had other outcomes");
}

}  // namespace calibrant::cli
