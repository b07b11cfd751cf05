// Measures that start as a list of their outcomes.
//
// No prediction depends on the measures, and a young stream's tables would be ten times the size of
// its outcomes. So the tables are made when the list has grown long, or when Get needs them. They
// have the same bits either way.

#ifndef CALIBRANT_CORE_MEASURES_DEFERRED_MEASURES_H_
#define CALIBRANT_CORE_MEASURES_DEFERRED_MEASURES_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "core/measures/measures.h"

namespace calibrant::core {

class DeferredMeasures {
 public:
  // `grid` must outlive this.
  DeferredMeasures(const Grid* grid, uint64_t half_life) : grid_(grid), list_{half_life} {}

  // These are as in Measures, and need no tables.
  void AddGroup();
  uint32_t group_count() const { return list_.groups; }
  void Add(std::span<const ActiveGroup> groups, uint32_t bucket, double mean,
           std::optional<double> score, double outcome, double weight) {
    if (tables_ || !Defer(groups, bucket, mean, score, outcome, weight)) {
      Get().Add(groups, bucket, mean, score, outcome, weight);
    }
  }
  void Prefetch(std::span<const ActiveGroup> groups) const {
    if (tables_) tables_->Prefetch(groups);
  }
  void PrefetchCells(std::span<const ActiveGroup> groups, uint32_t bucket,
                     std::optional<double> score) const {
    if (tables_) tables_->PrefetchCells(groups, bucket, score);
  }
  void Save(ByteWriter& writer) const { Write(&Measures::Save, writer); }
  void SaveOutline(ByteWriter& writer) const { Write(&Measures::SaveOutline, writer); }

  // Into measures with the same groups, and no outcomes.
  void CopyFrom(const DeferredMeasures& other);

  // Makes the tables, for good.
  Measures& Get() const {
    if (!tables_) [[unlikely]]
      MakeTables();
    return *tables_;
  }

  size_t MemoryBytes() const;

 private:
  struct List {
    Measures Replay(const Grid* grid) const;

    uint64_t half_life;
    uint32_t groups = 0;
    std::vector<std::string> pages = {};  // Small, so that the list grows without moving.
  };

  // False if it is time for the tables.
  bool Defer(std::span<const ActiveGroup> groups, uint32_t bucket, double mean,
             std::optional<double> score, double outcome, double weight);
  void MakeTables() const;
  void Write(void (Measures::*save)(ByteWriter&) const, ByteWriter& writer) const;

  const Grid* grid_;
  mutable List list_;
  mutable std::optional<Measures> tables_;
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_MEASURES_DEFERRED_MEASURES_H_
