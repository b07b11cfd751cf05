// The bytes of a state at one moment, taken a slice at a time while the state goes on changing.
//
// What is small is written at once. A table with a row for each group is left as a gap, and its
// rows are written in slices. The owner of the state calls Keep before it changes a group.
//
// Gather and Finish read nothing of the state and nothing that Keep changes, so they need not
// exclude the state's other users. The other calls must.

#ifndef CALIBRANT_CORE_BASE_SLICED_SAVE_H_
#define CALIBRANT_CORE_BASE_SLICED_SAVE_H_

#include <cstddef>
#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "core/base/bytes.h"

namespace calibrant::core {

class SlicedSave {
 public:
  // `room` is memory for what `save` writes at once, and `expected_bytes` a guess at the whole.
  SlicedSave(absl::FunctionRef<void(ByteWriter&)> save, std::string room, size_t expected_bytes);

  // Writes the group's rows ahead of their turn.
  void Keep(uint32_t group) {
    if (group < kept_.size() && !kept_[group]) KeepRows(group);
  }
  // The state is not read after this, so its tables may go.
  void KeepAll();

  // Writes the next few rows. Returns whether any are left.
  bool Step();

  // Takes in what the steps have written, so that the next ones use the same memory again.
  void Gather();
  // Once, after the last step.
  std::string Finish();

 private:
  void KeepRows(uint32_t group);
  // Takes in all that comes before the rows of the table that is to be gathered next.
  void GatherUpToRows();

  std::string head_;  // All but the gaps.
  std::vector<ByteWriter::Gap> gaps_;

  // The next row to write.
  size_t gap_ = 0;
  uint32_t group_ = 0;
  std::vector<bool> kept_;                             // By group.
  std::vector<std::map<uint32_t, std::string>> rows_;  // By gap: the kept rows that are to come.

  std::string slice_;
  std::vector<size_t> table_ends_;  // In `slice_`.

  size_t expected_bytes_;
  size_t gathered_head_ = 0;
  size_t gathered_gaps_ = 0;
  std::string bytes_;
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_BASE_SLICED_SAVE_H_
