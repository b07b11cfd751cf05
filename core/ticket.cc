#include "core/ticket.h"

#include <array>
#include <span>

#include "core/bytes.h"
#include "core/config.h"

namespace calibrant::core {
namespace {

constexpr uint64_t kHasScore = 1;
constexpr uint64_t kDrewUpper = 2;
constexpr uint64_t kHasMemo = 4;

void WriteIds(const std::vector<uint32_t>& ids, ByteWriter& writer) {
  writer.Varint(ids.size());
  for (const uint32_t id : ids) writer.Varint(id);
}

void ReadIds(ByteReader& reader, std::vector<uint32_t>* ids) {
  ids->resize(reader.VarintUpTo(kMaxNames));
  for (uint32_t& id : *ids) id = reader.VarintUpTo(UINT32_MAX);
}

}  // namespace

void EncodeTicket(const Ticket& ticket, std::string* bytes) {
  bytes->clear();
  ByteWriter writer(bytes);
  writer.Varint(ticket.number);
  writer.Varint(ticket.group_count);
  writer.Varint((ticket.score ? kHasScore : 0) | (ticket.drew_upper ? kDrewUpper : 0) |
                (ticket.memo ? kHasMemo : 0));
  const Choice& choice = ticket.choice;
  writer.Varint(choice.split.low);
  const std::array doubles = {choice.split.upper, choice.pull, choice.anchor,
                              ticket.score.value_or(0)};
  writer.Array(std::span(doubles).first(ticket.score ? 4 : 3));
  if (ticket.memo) writer.Fixed(*ticket.memo);
  WriteIds(ticket.context.values, writer);
  writer.Varint(ticket.context.features.size());
  writer.Array(std::span(ticket.context.features));
  WriteIds(ticket.clamped, writer);
  writer.Varint(ticket.new_values.size());
  for (const auto& [attribute, text] : ticket.new_values) {
    writer.Varint(attribute);
    writer.Text(text);
  }
}

bool DecodeTicket(std::string_view bytes, Ticket* ticket) {
  ByteReader reader(bytes);
  ticket->number = reader.VarintUpTo(INT64_MAX);
  ticket->group_count = reader.VarintUpTo(UINT32_MAX);
  reader.Require(ticket->number > 0 && ticket->group_count > 0);
  const uint64_t flags = reader.VarintUpTo(kHasScore | kDrewUpper | kHasMemo);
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
  ReadIds(reader, &ticket->context.values);
  ticket->context.features.resize(reader.VarintUpTo(kMaxNames));
  reader.Array(std::span(ticket->context.features));
  ReadIds(reader, &ticket->clamped);
  ticket->new_values.resize(reader.VarintUpTo(kMaxNames));
  for (auto& [attribute, text] : ticket->new_values) {
    attribute = reader.VarintUpTo(kMaxNames);
    text = reader.Text();
  }
  return reader.done();
}

}  // namespace calibrant::core
