// The replay subcommand: a file of scores and outcomes through a stream, and what came of it.

#include <algorithm>
#include <cstdio>
#include <filesystem>

#include "absl/strings/str_cat.h"
#include "client/cli/commands/backfill.h"
#include "client/cli/commands/commands.h"
#include "client/cli/commands/setup.h"
#include "client/cli/process/console.h"
#include "client/cli/text/numbers.h"
#include "client/cli/text/text.h"
#include "client/cpp/status.h"

namespace calibrant::cli {
namespace {

// On a private server, so that the same file gives the same answers.
constexpr uint64_t kTrialSeed = 1;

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
  for (const std::string& feature : flags.features) named.add_bands()->set_feature(feature);
  const EventNames required = NamesIn(named);
  named.MergeFrom(stored);
  const EventNames all = NamesIn(named);

  FileLayout layout{.path = flags.file,
                    .encoding = flags.encoding,
                    .score = flags.score,
                    .outcome = flags.outcome,
                    .weight = flags.weight,
                    .id = flags.id,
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

// Gives bands to each of `features` that neither configuration uses yet.
absl::Status ChooseBands(const std::vector<std::string>& features, const EventFile& file,
                         const v1::StreamConfig& stored, v1::StreamConfig* wanted) {
  for (const std::string& feature : features) {
    if (std::ranges::count(NamesIn(stored).features, feature) > 0 ||
        std::ranges::count(NamesIn(*wanted).features, feature) > 0) {
      continue;
    }
    CALIBRANT_LET(edges, file.BandEdges(feature));
    v1::Bands* bands = wanted->add_bands();
    bands->set_feature(feature);
    bands->mutable_edges()->Add(edges.begin(), edges.end());
  }
  return absl::OkStatus();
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
    if (rows % 16384 == 0) progress.Show(rows, file.reader().source().Progress());
  }
}

void NoteWhatWasAssumed(const FileLayout& layout, const EventFile& file, const BackfillPlan& plan,
                        const BackfillCounts& counts) {
  if (file.reader().source().guessed_encoding()) {
    Note("the file is not UTF-8 and was read as Windows-1252; for another, give --encoding");
  }
  for (const std::string& name : layout.dispensable) {
    if (!file.reader().HasColumn(name))
      Note("with no column, " + Quoted(name) + " was left missing");
  }
  if (layout.score.empty()) {
    Note("with no --score, the predictions rest on the groups alone");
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
         (plan.default_outcome ? "took the stream's default, " + FormatNumber(*plan.default_outcome)
                               : "taught nothing"));
  }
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

  const FileLayout layout = LayoutOf(flags, wanted, stored);
  if (lasting) CALIBRANT_TRY(CheckWholeFile(layout));
  CALIBRANT_LET(file, EventFile::Open(layout));
  CALIBRANT_TRY(ChooseBands(flags.features, file, stored, &wanted));
  CALIBRANT_LET(stream, connection.client.EnsureStream(stream_id, wanted));

  BackfillPlan plan{stream_id, flags.delay.value_or(0), std::nullopt, output.get()};
  if (stream.config().has_default_outcome())
    plan.default_outcome = stream.config().default_outcome();
  BackfillCounts counts;
  if (absl::Status sent = BackfillFile(connection.client, plan, &file, &counts); !sent.ok()) {
    if (!lasting || counts.rows == 0) return sent;
    return client::Annotated(
        "", sent,
        absl::StrCat(". Stream ", Quoted(stream_id), " keeps at least the first ",
                     Counted(counts.rows, "row")));
  }
  NoteWhatWasAssumed(layout, file, plan, counts);

  const std::string title =
      lasting ? stream_id
              : std::filesystem::path(file.reader().source().name()).filename().string();
  if (output) CALIBRANT_TRY(output->Commit());
  CALIBRANT_LET(text, reporter.Report(connection.client, stream_id, title));
  if (flags.output == "-") {
    std::fputs(text.c_str(), stderr);
  } else {
    CALIBRANT_TRY(Print(text));
  }
  if (counts.refused_outcomes == 0) return absl::OkStatus();
  return absl::AbortedError("the stream refused " + Counted(counts.refused_outcomes, "outcome") +
                            ": their window had ended, or their ids had other outcomes");
}

}  // namespace calibrant::cli
