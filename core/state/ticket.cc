#include "core/state/ticket.h"

#include <algorithm>
#include <span>

#include "core/base/bytes.h"
#include "core/config.h"

namespace calibrant::core {
namespace {

using PartSize = uint16_t;

constexpr uint64_t kHasScore = 1;
constexpr uint64_t kDrewUpper = 2;
constexpr uint64_t kHasMemo = 4;
constexpr uint64_t kHasEarlyMemo = 8;
constexpr uint64_t kHasTreeMemo = 16;
constexpr uint64_t kAlgorithmStep = 32;

void WriteIds(const std::vector<uint32_t>& ids, auto& writer) {
  writer.Varint(ids.size());
  for (const uint32_t id : ids) writer.Varint(id);
}

void ReadIds(ByteReader& reader, std::vector<uint32_t>* ids) {
  ids->resize(reader.VarintUpTo(kMaxNames));
  for (uint32_t& id : *ids) id = reader.VarintUpTo(UINT32_MAX);
}

}  // namespace

[[gnu::flatten]] void EncodeTicket(const Ticket& ticket, std::string* bytes) {
  const Context& context = ticket.context;
  bytes->clear();
  const size_t most = 64 + sizeof(Anchor::Memo) +
                      (ticket.early_memo ? sizeof(EarlyAnchor::Memo) : 0) +
                      (ticket.tree_memo ? sizeof(TreeAnchor::Memo) : 0) +
                      5 * context.values.size() + sizeof(double) * context.features.size();
  AppendAtMost(most, bytes, [&](ByteCursor& writer) {
    writer.Fixed(PartSize{0});
    writer.Varint(ticket.number);
    writer.Varint(ticket.group_count);
    writer.Varint((ticket.score ? kHasScore : 0) | (ticket.drew_upper ? kDrewUpper : 0) |
                  (ticket.memo ? kHasMemo : 0) | (ticket.early_memo ? kHasEarlyMemo : 0) |
                  (ticket.tree_memo ? kHasTreeMemo : 0) | (ticket.algorithm - 1) * kAlgorithmStep);
    writer.Varint(ticket.choice.split.low);
    writer.Fixed(ticket.choice.split.upper);
    writer.Fixed(ticket.choice.pull);
    writer.Fixed(ticket.choice.anchor);
    if (ticket.score) writer.Fixed(*ticket.score);
    if (ticket.memo) writer.Fixed(*ticket.memo);
    if (ticket.early_memo) writer.Fixed(*ticket.early_memo);
    if (ticket.tree_memo) writer.Fixed(*ticket.tree_memo);
    WriteIds(context.values, writer);
    writer.Varint(context.features.size());
    for (const double feature : context.features) writer.Fixed(feature);
  });
  ByteCursor(bytes->data()).Fixed(static_cast<PartSize>(bytes->size()));
  if (ticket.clamped.empty() && ticket.new_values.empty()) return;

  ByteWriter writer(bytes);
  WriteIds(ticket.clamped, writer);
  writer.Varint(ticket.new_values.size());
  for (const auto& [attribute, text] : ticket.new_values) {
    writer.Varint(attribute);
    writer.Text(text);
  }
}

std::string_view FirstPart(std::string_view bytes) {
  return bytes.substr(0, ByteReader(bytes).Fixed<PartSize>());
}

void SlimTicket(std::string_view bytes, std::string* slim) {
  bytes = FirstPart(bytes);
  ByteReader reader(bytes);
  reader.Fixed<PartSize>();
  reader.Varint();
  reader.Varint();
  const size_t flags_at = bytes.size() - reader.left();
  const uint64_t flags = reader.Varint();
  reader.Varint();
  reader.Fixed<double>();
  const size_t pull_at = bytes.size() - reader.left();
  const size_t memos_at = pull_at + ((flags & kHasScore) != 0 ? 3 : 2) * sizeof(double);
  const size_t memos = ((flags & kHasMemo) != 0 ? sizeof(Anchor::Memo) : 0) +
                       ((flags & kHasEarlyMemo) != 0 ? sizeof(EarlyAnchor::Memo) : 0) +
                       ((flags & kHasTreeMemo) != 0 ? sizeof(TreeAnchor::Memo) : 0);
  slim->assign(bytes);
  if (!reader.ok() || memos_at + memos > bytes.size()) return;
  slim->erase(memos_at, memos);
  std::fill_n(slim->data() + pull_at, 2 * sizeof(double), '\0');
  (*slim)[flags_at] &= static_cast<char>(~(kHasMemo | kHasEarlyMemo | kHasTreeMemo));
  ByteCursor(slim->data()).Fixed(static_cast<PartSize>(slim->size()));
}

// With every read inlined, the reader stays in registers.
[[gnu::flatten]] bool DecodeTicket(std::string_view bytes, Ticket* ticket) {
  ByteReader reader(bytes);
  const auto first_part = reader.Fixed<PartSize>();
  ticket->number = reader.VarintUpTo(INT64_MAX);
  ticket->group_count = reader.VarintUpTo(UINT32_MAX);
  reader.Require(ticket->number > 0 && ticket->group_count > 0);
  const uint64_t flags = reader.VarintUpTo(kAlgorithmVersion * kAlgorithmStep - 1);
  ticket->algorithm = 1 + flags / kAlgorithmStep;
  ticket->drew_upper = (flags & kDrewUpper) != 0;
  Choice& choice = ticket->choice;
  choice.split.low = reader.VarintUpTo(kMaxGridPoints);
  choice.split.upper = reader.DoubleIn(0, 1);
  choice.pull = reader.DoubleIn(0, 1e20);
  choice.anchor = reader.DoubleIn(0, 1);
  ticket->score.reset();
  if ((flags & kHasScore) != 0) ticket->score = reader.DoubleIn(0, 1);
  ticket->memo.reset();
  if ((flags & kHasMemo) != 0) {
    ticket->memo = reader.Fixed<Anchor::Memo>();
    reader.Require(Anchor::IsValid(*ticket->memo));
  }
  ticket->early_memo.reset();
  if ((flags & kHasEarlyMemo) != 0) {
    ticket->early_memo = reader.Fixed<EarlyAnchor::Memo>();
    reader.Require(EarlyAnchor::IsValid(*ticket->early_memo));
  }
  ticket->tree_memo.reset();
  if ((flags & kHasTreeMemo) != 0) {
    ticket->tree_memo = reader.Fixed<TreeAnchor::Memo>();
    reader.Require(TreeAnchor::IsValid(*ticket->tree_memo));
  }
  ReadIds(reader, &ticket->context.values);
  ticket->context.features.resize(reader.VarintUpTo(kMaxNames));
  reader.Array(std::span(ticket->context.features));
  reader.Require(first_part + reader.left() == bytes.size());
  ticket->clamped.clear();
  ticket->new_values.clear();
  if (reader.done()) return true;

  ReadIds(reader, &ticket->clamped);
  ticket->new_values.resize(reader.VarintUpTo(kMaxNames));
  for (auto& [attribute, text] : ticket->new_values) {
    attribute = reader.VarintUpTo(kMaxNames);
    text = reader.Text();
  }
  return reader.done();
}

}  // namespace calibrant::core
