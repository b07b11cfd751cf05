#include "server/translate/tree_report.h"

#include <algorithm>
#include <functional>
#include <span>
#include <vector>

#include "core/trees/tree_keeper.h"

namespace calibrant::server {

void FillTreeReport(const core::Forecaster& forecaster, v1::Report* report) {
  constexpr size_t kMostInputs = 10;
  const core::TreeKeeper* keeper = forecaster.trees();
  if (keeper == nullptr) return;
  v1::TreeReport& trees = *report->mutable_trees();
  trees.set_fits(keeper->fits());
  trees.set_tree_count(keeper->tree_count());
  trees.set_sample_size(keeper->sample_size());
  trees.set_share(forecaster.tree_share());
  trees.set_fitting(keeper->request() != nullptr);
  if (keeper->forest() == nullptr) return;

  std::vector<const core::Column*> columns;
  double total = 0;
  for (const core::Column& column : keeper->forest()->columns()) {
    if (column.gain > 0) columns.push_back(&column);
    total += column.gain;
  }
  std::ranges::stable_sort(columns, std::greater(), &core::Column::gain);
  for (const core::Column* column :
       std::span(columns).first(std::min(columns.size(), kMostInputs))) {
    v1::TreeInput& input = *trees.add_inputs();
    input.set_share(column->gain / total);
    if (column->source == core::Column::Source::kScore) continue;
    const auto& names = column->source == core::Column::Source::kFeature
                            ? forecaster.feature_names()
                            : forecaster.attribute_names();
    if (column->id < names.size()) input.set_name(names[column->id]);
  }
}

}  // namespace calibrant::server
