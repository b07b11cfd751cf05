// The file that replay's --output writes: each row of the input, with its prediction.

#ifndef CALIBRANT_CLIENT_CLI_COMMANDS_OUTPUT_H_
#define CALIBRANT_CLIENT_CLI_COMMANDS_OUTPUT_H_

#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "calibrant/v1/events.pb.h"
#include "client/cli/file/csv_writer.h"
#include "client/cli/file/stored_events.h"

namespace calibrant::cli {

std::string OutputHeader(const std::vector<std::string>& input);
void AppendOutputCells(const EventRow& row, std::string* text);
// A NaN leaves its cell empty.
void AppendPrediction(double probability, double mean_probability, std::string* text);

// The predictions of stored events, kept until they can be written in the file's order. A row with
// a count gets the means over its events.
class StoredOutput {
 public:
  // With a null `output` it does nothing. Both must outlive it.
  StoredOutput(StoredEvents* events, CsvOutput* output);

  // For the events from `first` on.
  void Add(size_t first, const v1::PredictionColumns& predictions);
  absl::Status Write(const std::vector<std::string>& header);

 private:
  struct Sums {
    double probability = 0;
    double mean_probability = 0;
    uint32_t events = 0;
  };

  StoredEvents& events_;
  CsvOutput* const output_;
  std::vector<Sums> rows_;
};

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_COMMANDS_OUTPUT_H_
