#include "core/outline.h"

#include <utility>

#include "core/state/parts.h"

namespace calibrant::core {

void Forecaster::Parts::SaveOutline(ByteWriter& writer) const {
  groups.Save(writer);
  writer.Varint(scores_outside_grid);
  SaveUnanswered(writer);
  measures.SaveOutline(writer);
  if (mature) mature->SaveOutline(writer);
}

Outline::Outline(Config config, std::string_view bytes)
    : config_(std::move(config)), grid_(config_.grid), measures_(&grid_, config_.recent_half_life) {
  ByteReader reader(bytes);
  groups_.Load(reader, config_);
  scores_outside_grid_ = reader.Varint();
  unanswered_.resize(groups_.size());
  for (uint64_t& count : unanswered_) count = reader.Varint();
  measures_.LoadOutline(reader, groups_.size());
  if (reader.left() == 0) return;
  mature_.emplace(&grid_, config_.recent_half_life).LoadOutline(reader, groups_.size());
}

Measured Outline::measured() const {
  return {config_,     groups_,
          measures_,   mature_ ? *mature_ : measures_,
          unanswered_, scores_outside_grid_};
}

}  // namespace calibrant::core
