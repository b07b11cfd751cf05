// Whether a forecaster can have issued a ticket. Its bytes may come from a damaged or forged file.

#ifndef CALIBRANT_CORE_STATE_TICKET_CHECK_H_
#define CALIBRANT_CORE_STATE_TICKET_CHECK_H_

#include <cstdint>
#include <string_view>

#include "core/config.h"
#include "core/groups/groups.h"
#include "core/learners/learner.h"
#include "core/state/ticket.h"

namespace calibrant::core {

// What a ticket has to agree with.
struct Issuer {
  const Config& config;
  const Groups& groups;
  const Learner& learner;
  uint64_t predictions;
};

enum class TicketUse : uint8_t {
  kReplay,   // Of the next prediction.
  kOutcome,  // Of an earlier one.
  kReading,  // Likewise, and it may be slim.
};

// Reads `bytes` into `ticket`, if they are fit for this use.
bool ReadIssuedTicket(const Issuer& issuer, std::string_view bytes, TicketUse use, Ticket& ticket);

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_STATE_TICKET_CHECK_H_
