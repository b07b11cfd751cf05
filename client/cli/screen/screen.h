// Every check of a file that is replayed, in memory that does not grow with it.

#ifndef CALIBRANT_CLIENT_CLI_SCREEN_SCREEN_H_
#define CALIBRANT_CLIENT_CLI_SCREEN_SCREEN_H_

#include <cstdint>
#include <optional>
#include <vector>

#include "absl/container/flat_hash_set.h"
#include "client/cli/file/event_file.h"
#include "client/cli/screen/contents.h"
#include "client/cli/screen/finding.h"
#include "client/cli/screen/giveaway.h"
#include "client/cli/screen/identifiers.h"
#include "client/cli/screen/order.h"
#include "client/cli/screen/repeats.h"

namespace calibrant::cli {

// Both arguments must outlive it.
class Screen {
 public:
  Screen(const FileLayout& layout, const EventFile& file);

  // Each row in the file's order, and each event in the order in which the stream gets them.
  void AddRow(const EventRow& row);
  void AddEvent(const EventRow& event);

  std::vector<Finding> Assumptions() const;
  // Leaks come first. `lasting` says that clients will go on with the stream.
  std::vector<Finding> Findings(bool lasting) const;

 private:
  using Ids = absl::flat_hash_set<uint64_t>;

  // Whether the row's id has come before, so that the stream takes it for a retry.
  bool IsRetry(const EventRow& row, Ids* ids) const;
  // Nothing for a row that teaches nothing.
  std::optional<Answered> Lesson(const EventRow& row) const;
  std::vector<Finding> Giveaways(bool repeats) const;
  // The least squared error that any one input leaves in a row.
  double LeastErrorLeft() const;
  std::optional<Finding> OneOutcome() const;
  const char* AdviceOnOrder() const;

  const FileLayout& layout_;
  const EventFile& file_;
  std::optional<size_t> time_column_;

  ContentCheck contents_;
  Identifiers identifiers_;
  RepeatCheck repeats_;
  Ids row_ids_;
  uint64_t repeated_ids_ = 0;

  Tally lessons_;
  OrderCheck order_;
  // Each attribute, each feature, some pairs of attributes, and all of them together.
  std::vector<Grouping> groupings_;
  NumberGiveaways numbers_;  // The features, and then the score.
  Ids event_ids_;
  std::vector<uint64_t> cell_hashes_;
  std::vector<double> event_numbers_;
};

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_SCREEN_SCREEN_H_
