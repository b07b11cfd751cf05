// Saving and loading Measures.

#include "core/measures/measures.h"

namespace calibrant::core {
namespace {

Pair LoadSum(ByteReader& reader) {
  const double lifetime = reader.DoubleIn(0, kMostMeasuredSum);
  return Pair{lifetime, reader.DoubleIn(0, kMostMeasuredSum)};
}

}  // namespace

void Measures::Save(ByteWriter& writer) const {
  SaveErrors(writer);
  comparison_.Save(writer);
}

void Measures::SaveOutline(ByteWriter& writer) const {
  Write(writer, /*outline=*/true);
  comparison_.Save(writer);
}

void Measures::SaveErrors(ByteWriter& writer) const { Write(writer, /*outline=*/false); }

void Measures::Write(ByteWriter& writer, bool outline) const {
  writer.Varint(epoch_);
  writer.Fixed(scale_);
  for (const Losses& losses : losses_) {
    writer.Fixed(losses.squared);
    writer.Fixed(losses.log);
    writer.Array(std::span(losses.bucket_weights));
  }
  writer.EachGroup(group_count(), [this, outline](uint32_t index, ByteWriter& out) {
    const Group& group = groups_[index];
    out.Varint(group.outcomes);
    out.Varint(group.epoch);
    out.Fixed(group.last_scale);
    for (const Source source : {kCalibrated, kScore}) {
      if (outline) out.Fixed(OutlineOf(group.residuals[source]));
      if (!outline || index == 0) rows_.Save(group.residuals[source], out);
    }
    out.Fixed(sums_[index]);
  });
  writer.Array(std::span(marks_));
}

void Measures::Load(ByteReader& reader) {
  LoadErrors(reader);
  comparison_.Load(reader);
}

void Measures::LoadOutline(ByteReader& reader, uint32_t groups) {
  groups_.resize(groups);
  sums_.resize(groups);
  outlines_.resize(groups);
  Load(reader);
}

void Measures::LoadErrors(ByteReader& reader) {
  const bool outline = !outlines_.empty();
  constexpr Pair kMost = {kMostMeasuredSum, kMostMeasuredSum};
  epoch_ = reader.VarintUpTo(INT64_MAX);
  scale_ = reader.DoubleIn(1, kEpochScale);
  for (Losses& losses : losses_) {
    losses.squared = LoadSum(reader);
    losses.log = LoadSum(reader);
    for (Pair& weight : losses.bucket_weights) weight = LoadSum(reader);
  }
  for (uint32_t index = 0; index < group_count(); ++index) {
    Group& group = groups_[index];
    group.outcomes = reader.VarintUpTo(INT64_MAX);
    group.epoch = reader.VarintUpTo(epoch_);
    group.last_scale = reader.DoubleIn(1, kEpochScale);
    for (const Source source : {kCalibrated, kScore}) {
      if (outline) outlines_[index][source] = reader.Fixed<RowOutline>();
      if (!outline || index == 0) rows_.Load(reader, -kMost, kMost, group.residuals[source]);
    }
    for (const auto member : kGroupSumMembers) {
      for (Pair& sum : sums_[index].*member) sum = LoadSum(reader);
    }
  }
  while (outcome_count() / period_length_ >= kMostPeriods) period_length_ *= 2;
  marks_.resize(outcome_count() / period_length_);
  for (Marks& marks : marks_) {
    for (Mark& mark : marks) {
      mark = {reader.DoubleIn(0, kMostMeasuredSum), reader.DoubleIn(0, kMostMeasuredSum),
              reader.DoubleIn(0, 1)};
    }
  }
}

}  // namespace calibrant::core
