// What a file's columns hold, where that may not be what their user meant.

#ifndef CALIBRANT_CLIENT_CLI_SCREEN_CONTENTS_H_
#define CALIBRANT_CLIENT_CLI_SCREEN_CONTENTS_H_

#include <cstdint>
#include <string>
#include <vector>

#include "absl/container/flat_hash_set.h"
#include "client/cli/file/event_file.h"
#include "client/cli/screen/finding.h"

namespace calibrant::cli {

// Both arguments must outlive it.
class ContentCheck {
 public:
  ContentCheck(const FileLayout& layout, const EventFile& file);

  void Add(const EventRow& row);

  // What the run took for granted, each as a line for standard error.
  std::vector<Finding> Assumptions() const;
  // What the summary must say. `tallied` is RepeatCheck's finding, and `lasting` says that clients
  // will go on with the stream.
  std::vector<Finding> Remarks(bool tallied, bool lasting) const;

 private:
  struct Attribute {
    absl::flat_hash_set<std::string> values;  // The first ones.
    std::string odd;                          // One that no client would write so.
    bool filled = false;
  };

  bool WeightsLookLikeCounts(bool tallied) const;

  const FileLayout& layout_;
  const EventFile& file_;

  uint64_t rows_ = 0;
  uint64_t without_score_ = 0;
  uint64_t without_outcome_ = 0;
  uint64_t without_weight_ = 0;
  uint64_t weightless_ = 0;
  bool soft_score_ = false;  // Some score is strictly between 0 and 1.
  bool soft_outcome_ = false;
  bool whole_weights_ = true;
  bool heavy_weights_ = false;
  std::string float_id_;
  std::vector<Attribute> attributes_;
  std::vector<uint64_t> with_feature_;
};

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_SCREEN_CONTENTS_H_
