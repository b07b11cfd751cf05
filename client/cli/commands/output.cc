#include "client/cli/commands/output.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "client/cli/text/numbers.h"
#include "client/cpp/status.h"

namespace calibrant::cli {
namespace {

constexpr size_t kOutputPieceBytes = size_t{1} << 20;

}  // namespace

// The input's names are moved aside where they would hide the two that are added.
std::string OutputHeader(const std::vector<std::string>& input) {
  std::string line;
  for (std::string name : input) {
    if (name == "probability" || name == "mean_probability") {
      while (std::ranges::count(input, name) > 0) name.insert(0, "input_");
    }
    AppendCsvCell(name, &line);
    line += ',';
  }
  return line + "probability,mean_probability\n";
}

void AppendOutputCells(const EventRow& row, std::string* text) {
  for (const std::string& cell : row.cells) {
    AppendCsvCell(cell, text);
    *text += ',';
  }
}

void AppendPrediction(double probability, double mean_probability, std::string* text) {
  const auto cell = [](double number) { return std::isnan(number) ? "" : FormatNumber(number); };
  text->append(cell(probability)).append(",").append(cell(mean_probability)).append("\n");
}

StoredOutput::StoredOutput(StoredEvents* events, CsvOutput* output)
    : events_(*events), output_(output), rows_(output != nullptr ? events->rows() : 0) {}

void StoredOutput::Add(size_t first, const v1::PredictionColumns& predictions) {
  for (int i = 0; i < predictions.probabilities_size() && output_ != nullptr; ++i) {
    Sums& sums = rows_[events_.RowOf(first + i)];
    sums.probability += predictions.probabilities(i);
    sums.mean_probability += predictions.mean_probabilities(i);
    ++sums.events;
  }
}

absl::Status StoredOutput::Write(const std::vector<std::string>& header) {
  if (output_ == nullptr) return absl::OkStatus();
  std::string text = OutputHeader(header);
  EventRow row;
  for (size_t index = 0; index < rows_.size(); ++index) {
    CALIBRANT_TRY(events_.ReadRow(index, &row));
    AppendOutputCells(row, &text);
    const Sums& sums = rows_[index];
    const double events = sums.events > 0 ? static_cast<double>(sums.events) : NAN;
    AppendPrediction(sums.probability / events, sums.mean_probability / events, &text);
    if (text.size() >= kOutputPieceBytes) CALIBRANT_TRY(output_->Write(std::exchange(text, {})));
  }
  return output_->Write(text);
}

}  // namespace calibrant::cli
