// The replay subcommand: a file of scores and outcomes through a stream, and what came of it.

#include <algorithm>
#include <cstdio>
#include <filesystem>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "client/cli/commands/backfill.h"
#include "client/cli/commands/commands.h"
#include "client/cli/commands/rehearsal.h"
#include "client/cli/commands/setup.h"
#include "client/cli/process/console.h"
#include "client/cli/process/signals.h"
#include "client/cli/text/numbers.h"
#include "client/cli/text/text.h"
#include "client/cpp/status.h"

namespace calibrant::cli {
namespace {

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
                    .id = flags.id,
                    .time = flags.time,
                    .outcome_time = flags.outcome_time,
                    .due_time = flags.due_time,
                    .attributes = all.attributes,
                    .features = all.features};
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

// A stream cannot unlearn, so a file that can be read twice is checked to its end first.
absl::Status CheckWholeFile(const FileLayout& layout) {
  std::error_code error;
  if (layout.path == "-" || !std::filesystem::is_regular_file(layout.path, error)) {
    return absl::OkStatus();
  }
  CALIBRANT_LET(file, EventFile::Open(layout));
  Progress progress("Checked");
  EventRow row;
  for (uint64_t rows = 1;; ++rows) {
    CALIBRANT_LET(found, file.Next(&row));
    if (!found) return absl::OkStatus();
    if (rows % kRowsBetweenProgress == 0) progress.Show(rows, file.reader().source().Progress());
  }
}

void NoteWhatWasAssumed(const FileLayout& layout, const EventFile& file, const RowCounts& counts,
                        const v1::StreamConfig& config) {
  if (file.reader().source().guessed_encoding()) {
    Note("the file is not UTF-8 and was read as Windows-1252; for another, give --encoding");
  }
  for (const std::string& name : layout.dispensable) {
    if (!file.reader().HasColumn(name))
      Note("with no column, " + Quoted(name) + " was left missing");
  }
  for (size_t i = 0; i < counts.with_feature.size(); ++i) {
    if (counts.with_feature[i] > 0) continue;
    Note("column " + Quoted(file.features()[i].name) + " has no number in any row");
  }
  if (layout.score.empty()) {
    Note(config.trees() ? "with no --score, the predictions rest on the groups and the trees alone"
                        : "with no --score, the predictions rest on the groups alone");
  } else if (counts.without_score > 0) {
    Note(Counted(counts.without_score, "row") + " had no score");
  }
  if (counts.without_score < counts.rows && !counts.soft_score) {
    Note(counts.soft_outcome
             ? "every score is 0 or 1, and the outcomes are not: are --score and --outcome swapped?"
             : "every score is 0 or 1: a model's probability would serve better than its decision");
  }
  if (counts.without_outcome > 0) {
    Note(Counted(counts.without_outcome, "row") + " had no outcome, and " +
         (config.has_default_outcome()
              ? "took the stream's default, " + FormatNumber(config.default_outcome())
              : "taught nothing"));
  }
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

  const ReplayFlags& flags;
  const client::Client& client;
  const bool lasting;  // The server is not a private one.
  const std::string& stream_id;
  v1::StreamConfig& wanted;
  const FileLayout layout;
  CsvOutput* const output;

  // What came of it.
  std::string file_name = {};
  std::vector<std::string> remarks = {};
  uint64_t refused_outcomes = 0;
};

absl::Status Replay::WithoutTimes() {
  if (lasting) CALIBRANT_TRY(CheckWholeFile(layout));
  CALIBRANT_LET(file, EventFile::Open(layout));
  file_name = file.reader().source().name();
  CALIBRANT_LET(stream, client.EnsureStream(stream_id, wanted));
  if (stream.config().clock() == v1::StreamConfig::CLOCK_CALLER) {
    return absl::InvalidArgumentError("stream " + Quoted(stream_id) +
                                      " is on the caller's clock, so it needs --time");
  }

  BackfillPlan plan{stream_id, flags.delay.value_or(0), std::nullopt, output};
  if (stream.config().has_default_outcome())
    plan.default_outcome = stream.config().default_outcome();
  BackfillCounts counts;
  if (absl::Status sent = BackfillFile(client, plan, &file, &counts); !sent.ok()) {
    if (!lasting || counts.acknowledged == 0) return sent;
    return client::Annotated(
        "", sent,
        absl::StrCat(". Stream ", Quoted(stream_id), " keeps at least the first ",
                     Counted(counts.acknowledged, "row")));
  }
  NoteWhatWasAssumed(layout, file, counts.read, stream.config());
  refused_outcomes = counts.refused_outcomes;
  return output != nullptr ? output->Commit() : absl::OkStatus();
}

absl::StatusOr<History> ReadHistory(const FileLayout& layout, DateOrder order, EventFile* file,
                                    RowCounts* counts) {
  Progress progress("Read");
  return History::Read(layout, order, absl::Now(), file, [&](const EventRow& row) {
    counts->Add(row);
    if (counts->rows % kRowsBetweenProgress != 0) return;
    progress.Show(counts->rows, file->reader().source().Progress());
  });
}

absl::Status Replay::WithTimes() {
  CALIBRANT_LET(file, EventFile::Open(layout));
  file_name = file.reader().source().name();
  RowCounts counts;
  CALIBRANT_LET(history, ReadHistory(layout, DateOrderNamed(flags.date_order), &file, &counts));
  wanted.clear_clock();  // The rehearsal sets it.
  CALIBRANT_LET(stream, client.EnsureStream(stream_id, wanted));
  Rehearsal rehearsal(client, file, &history, output);
  CALIBRANT_TRY(rehearsal.Prepare(stream));

  const std::string unfinished =
      absl::StrCat("Stream ", Quoted(stream_id),
                   " keeps what was sent, and is not ready for live calls. To "
                   "finish it, run the same command again with --stream ",
                   stream_id);
  if (lasting) SetLastWords(unfinished);
  absl::Status status = rehearsal.Run();
  if (status.ok()) status = rehearsal.WriteOutput();
  if (status.ok() && lasting) status = rehearsal.GoLive();
  SetLastWords("");
  CALIBRANT_TRY(client::Annotated("", status, lasting ? ". " + unfinished : ""));

  if (!history.times().assumption().empty()) Note(history.times().assumption());
  NoteWhatWasAssumed(layout, file, counts, stream.config());
  CALIBRANT_LET(said, rehearsal.Remarks());
  remarks = std::move(said);
  if (lasting) {
    remarks.push_back(absl::StrCat(
        "Stream ", Quoted(stream_id), " is now on the server's clock, and takes live calls.",
        flags.id.empty() && rehearsal.awaited() > 0
            ? " With no --id, its open events cannot be given their outcomes."
            : ""));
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

  ReportView view{
      .title = lasting ? stream_id : std::filesystem::path(replay.file_name).filename().string(),
      .all_outcomes = true,
      .remarks = std::move(replay.remarks)};
  if (const std::string assumed = AssumedWaits(flags); !assumed.empty()) {
    view.remarks.insert(view.remarks.begin(), assumed);
  }
  if (!flags.time.empty() && !flags.weight.empty() &&
      (wanted.has_default_outcome() || stored.has_default_outcome())) {
    view.remarks.emplace_back(
        "A weight travels with its outcome, so the rows that took the default have weight 1. If "
        "the file gives them other weights, the stream was taught a false rate and this verdict is "
        "wrong: give every row an outcome and its time instead.");
  }
  CALIBRANT_LET(text, reporter.Report(connection.client, stream_id, std::move(view)));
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
