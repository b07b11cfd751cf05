#include "core/state/ticket_check.h"

#include <limits>

namespace calibrant::core {

[[gnu::flatten]] bool ReadIssuedTicket(const Issuer& issuer, std::string_view bytes, TicketUse use,
                                       Ticket& ticket) {
  const bool fresh = use == TicketUse::kReplay;
  const auto& [config, groups, learner, predictions] = issuer;
  const Vocabulary& vocabulary = groups.vocabulary();
  if (!DecodeTicket(bytes, &ticket) || ticket.algorithm > config.algorithm ||
      !vocabulary.Accepts(ticket, fresh) || ticket.choice.split.low + 1 >= config.grid.size() ||
      (use != TicketUse::kReading && ticket.memo.has_value() != config.anchor)) {
    return false;
  }
  Context& context = ticket.context;
  context.values.resize(vocabulary.attribute_names().size(), kUnknownValue);
  context.first_unknown_feature = context.features.size();
  context.features.resize(vocabulary.feature_names().size(),
                          std::numeric_limits<double>::quiet_NaN());
  if (!learner.Accepts(context)) return false;
  if (!fresh) return ticket.number <= predictions && ticket.group_count <= groups.size();
  return ticket.number == predictions + 1 && ticket.group_count >= groups.size() &&
         (ticket.group_count == groups.size() ||
          ticket.group_count - groups.size() <= groups.Find(groups.size(), &context));
}

}  // namespace calibrant::core
