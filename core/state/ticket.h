// All that a forecaster needs of a prediction, to learn its outcome or to replay it.
//
// Its bytes, in the terms of bytes.h:
//
//   16 bits  the size of the first part, which ends after the features
//   varints  number, group_count, flags (1: has a score, 2: drew the upper bucket, 4: has a memo,
//            8: has an early memo, 16: has a tree memo, and 32 for each algorithm after the
//            first), and the lower bucket
//   doubles  the upper bucket's weight, the pull, the anchor; and the score, if there is one
//   fixed    the memos of the anchor, the early anchor and the trees' anchor, each if there is one
//   lists    each a varint count, then its items: value ids (varints), features (doubles), clamped
//            features (varints), new values (a varint attribute and a text)
//
// Only a replay needs the last two lists, and they are left out if both are empty. A slim ticket
// lacks those and the memos, and has 0 for the pull and the anchor.

#ifndef CALIBRANT_CORE_STATE_TICKET_H_
#define CALIBRANT_CORE_STATE_TICKET_H_

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "core/anchor/anchor.h"
#include "core/anchor/early_anchor.h"
#include "core/groups/vocabulary.h"
#include "core/learners/reduction.h"
#include "core/trees/tree_anchor.h"

namespace calibrant::core {

// The context's groups are not stored, but found again.
struct Ticket : EncodedEvent {
  uint32_t algorithm = 1;
  uint64_t number = 0;       // Of the prediction, counted from 1.
  uint32_t group_count = 0;  // How many groups there were after it.
  Choice choice;
  bool drew_upper = false;
  std::optional<double> score;
  std::optional<Anchor::Memo> memo;
  std::optional<EarlyAnchor::Memo> early_memo;
  std::optional<TreeAnchor::Memo> tree_memo;

  uint32_t drawn_bucket() const { return choice.split.low + (drew_upper ? 1 : 0); }
};

// Replaces `bytes`.
void EncodeTicket(const Ticket& ticket, std::string* bytes);

// Of bytes that EncodeTicket gave. It is a ticket too.
std::string_view FirstPart(std::string_view bytes);

// Replaces `slim`. Damaged bytes give damaged bytes, and no more of them.
void SlimTicket(std::string_view bytes, std::string* slim);

// Checks what can be checked without the forecaster. `ticket` is left with views into `bytes`.
bool DecodeTicket(std::string_view bytes, Ticket* ticket);

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_STATE_TICKET_H_
