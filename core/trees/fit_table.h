// A sample as a booster takes it: a byte for each row and column.

#ifndef CALIBRANT_CORE_TREES_FIT_TABLE_H_
#define CALIBRANT_CORE_TREES_FIT_TABLE_H_

#include <cstddef>
#include <cstdint>
#include <vector>

#include "core/trees/column.h"
#include "core/trees/forest.h"
#include "core/trees/tree_sample.h"

namespace calibrant::core {

struct FitTable {
  // The line and the order of attribute values rest on the first `training_rows` alone, so that
  // the others can judge the trees.
  FitTable(const TreeChunks& chunks, size_t training_rows);

  std::vector<TreeRows::Row> rows;
  Forest::Line line;            // A logistic regression on the score, from which the trees start.
  std::vector<Column> columns;  // Those that tell any rows apart.
  std::vector<uint8_t> codes;   // Row by row.
};

size_t CountRows(const TreeChunks& chunks);

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_TREES_FIT_TABLE_H_
