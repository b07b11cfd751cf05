#include "server/streams/event_log.h"

#include <algorithm>
#include <bit>
#include <functional>
#include <numeric>
#include <queue>
#include <utility>

#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

constexpr uint64_t kPagesInOneRead = 64;
// Besides that of each lane.
constexpr size_t kWalks = 4;

size_t PlaceOfPage(const StoredPages& stored, uint64_t page) {
  return std::ranges::lower_bound(stored.numbers, page) - stored.numbers.begin();
}

size_t PageMemoryBytes(const EventPage& page) { return sizeof page + page.bytes().capacity(); }

// Sums of these cancel only if they are over the same entries.
uint64_t Digest(const IndexEntry& entry) { return StableHash(NumberKey(entry.number), entry.hash); }

}  // namespace

EventLog::EventLog(Environment& env, uint64_t owner, uint64_t id_key)
    : env_(env),
      owner_(owner),
      id_key_(id_key),
      index_(&env, owner),
      pages_{std::make_shared<EventPage>()},
      recent_(std::make_shared<RecentEvents>()) {}

absl::Status EventLog::Restore(const storage::v1::Ledger& saved) {
  if (!lanes_.Restore(saved)) return Damaged("the list of remembered events");
  if (!index_.Restore(saved, lanes_.end())) return Damaged("the index of event ids");
  first_page_ = lanes_.end() / kPageEvents;
  const uint64_t count = lanes_.end() % kPageEvents;
  std::optional<EventPage> page = EventPage::Parse(saved.last_page(), count);
  std::optional<PageFates> fates = PageFates::Parse(saved.last_page_fates());
  if (!page || !fates || fates->settled() >> count != 0) {
    return Damaged("the record of the latest events");
  }
  *pages_.back() = *std::move(page);
  if (fates->settled() != 0) recent_->fates[first_page_] = *std::move(fates);
  return absl::OkStatus();
}

absl::StatusOr<StoredPages> EventLog::Read(std::vector<uint64_t> numbers) const {
  StoredPages stored;
  std::vector<uint32_t> slots;
  if (!std::ranges::is_sorted(numbers)) std::ranges::sort(numbers);
  for (const uint64_t number : numbers) {
    const uint64_t page = number / kPageEvents;
    if (!IsStored(page)) break;
    if (stored.numbers.empty() || stored.numbers.back() != page) {
      stored.numbers.push_back(page);
      slots.push_back(0);
    }
    slots.back() |= uint32_t{1} << number % kPageEvents;
  }
  // A batch of scattered ids must not hold a whole page for each.
  for (std::span<const uint64_t> rest = stored.numbers; !rest.empty();) {
    const auto some = rest.first(std::min<size_t>(rest.size(), kPagesInOneRead));
    auto pages = ReadPages(env_.store, owner_, some);
    CALIBRANT_RETURN_IF_ERROR(pages.status());
    for (EventPage& page : *pages) {
      const uint32_t wanted = slots[stored.pages.size()];
      if (std::popcount(wanted) < static_cast<int>(kPageEvents / 2)) page.KeepOnly(wanted);
      stored.pages.push_back(std::move(page));
    }
    rest = rest.subspan(some.size());
  }
  auto fates = ReadFates(env_.store, owner_, stored.numbers);
  CALIBRANT_RETURN_IF_ERROR(fates.status());
  stored.fates = *std::move(fates);
  return stored;
}

absl::StatusOr<StoredPages> EventLog::ReadRange(uint64_t first, uint64_t end) const {
  std::vector<uint64_t> numbers(end - first);
  std::iota(numbers.begin(), numbers.end(), first);
  return Read(std::move(numbers));
}

const EventPage& EventLog::PageOf(uint64_t number, const StoredPages& stored) const {
  const uint64_t page = number / kPageEvents;
  return IsStored(page) ? stored.pages[PlaceOfPage(stored, page)] : *pages_[page - first_page_];
}

RememberedEvent EventLog::At(uint64_t number, const StoredPages& stored) const {
  const uint64_t page = number / kPageEvents;
  const uint64_t slot = number % kPageEvents;
  const PageFates* fates = recent_->FatesWith(number);
  if (fates == nullptr && frozen_) fates = frozen_->FatesWith(number);
  if (fates == nullptr && IsStored(page)) fates = &stored.fates[PlaceOfPage(stored, page)];
  return {number, PageOf(number, stored).At(slot),
          fates != nullptr && fates->Has(slot) ? fates->At(slot) : Fate()};
}

std::optional<uint64_t> EventLog::FindRecent(const RecentEvents& recent,
                                             const FetchedIds::Id& id) const {
  return recent.Find(id.hash, [&](uint64_t number) {
    const EventPage& page = *pages_[number / kPageEvents - first_page_];
    return lanes_.Holds(number) && page.IdAt(number % kPageEvents) == id.text;
  });
}

absl::Status EventLog::Fetch(std::span<const std::string_view> ids, FetchedIds* fetched) const {
  fetched->end = lanes_.end();
  fetched->ids.reserve(ids.size());
  for (const std::string_view id : ids) {
    const uint64_t hash = Hash(id);
    fetched->ids.push_back({id, hash, std::nullopt});
    recent_->Prefetch(hash);
    if (frozen_) frozen_->Prefetch(hash);
  }

  absl::InlinedVector<FetchedIds::Id*, 2> sought;
  absl::InlinedVector<uint64_t, 2> hashes;
  sought.reserve(ids.size());
  hashes.reserve(ids.size());
  for (FetchedIds::Id& id : fetched->ids) {
    if (id.text.empty()) continue;
    id.number = FindRecent(*recent_, id);
    if (!id.number && frozen_) id.number = FindRecent(*frozen_, id);
    if (id.number) continue;
    sought.push_back(&id);
    hashes.push_back(id.hash);
  }
  auto candidates = index_.Find(hashes);
  CALIBRANT_RETURN_IF_ERROR(candidates.status());
  std::erase_if(*candidates, [this](const Candidate& one) { return !lanes_.Holds(one.number); });
  if (candidates->empty()) return absl::OkStatus();

  std::vector<uint64_t> numbers(candidates->size());
  std::ranges::transform(*candidates, numbers.begin(), &Candidate::number);
  auto stored = Read(std::move(numbers));
  CALIBRANT_RETURN_IF_ERROR(stored.status());
  fetched->stored = *std::move(stored);
  for (const auto [place, number] : *candidates) {
    if (PageOf(number, fetched->stored).IdAt(number % kPageEvents) == sought[place]->text) {
      sought[place]->number = number;
    }
  }
  return absl::OkStatus();
}

std::optional<RememberedEvent> EventLog::Find(const FetchedIds& fetched, size_t place) const {
  const FetchedIds::Id& id = fetched.ids[place];
  std::optional<uint64_t> number = id.number;
  if (!number || !lanes_.Holds(*number)) {
    number = lanes_.end() == fetched.end ? std::nullopt : FindRecent(*recent_, id);
  }
  if (!number) return std::nullopt;
  return At(*number, fetched.stored);
}

absl::StatusOr<RememberedEvent> EventLog::Get(uint64_t number) {
  const uint64_t page = number / kPageEvents;
  if (!IsStored(page)) return At(number, {});
  if (const auto found = walked_.find(page); found != walked_.end()) {
    return At(number, found->second);
  }
  auto stored = ReadRange(page * kPageEvents, (page + 1) * kPageEvents);
  CALIBRANT_RETURN_IF_ERROR(stored.status());
  if (walked_.size() >= std::min<size_t>(kWalks + lanes_.all().size(), kPagesInOneRead)) {
    walked_.clear();
    walked_bytes_ = 0;
  }
  walked_bytes_ += PageMemoryBytes(stored->pages.front());
  return At(number, walked_[page] = *std::move(stored));
}

void EventLog::Add(const EventRecord& record, uint64_t hash) {
  recent_->Add({hash, lanes_.end()});
  lanes_.Push(record.deadline);
  EventPage& page = *pages_.back();
  page.Add(record);
  if (lanes_.end() % kPageEvents != 0) return;
  full_page_bytes_ += PageMemoryBytes(page);
  pages_.push_back(std::make_shared<EventPage>(page.bytes().size() * 33 / 32));
}

bool EventLog::Settle(uint64_t number, const Fate& fate) {
  if (!lanes_.Holds(number)) return false;
  recent_->Settle(number, fate);
  return true;
}

absl::StatusOr<size_t> EventLog::Expire(
    Micros now, size_t most, absl::FunctionRef<absl::Status(const RememberedEvent&)> forget) {
  // The lanes that may be due, by the earliest that their head can be.
  using Turn = std::pair<Micros, size_t>;
  std::priority_queue<Turn, std::vector<Turn>, std::greater<>> turns;
  const auto line_up = [&](size_t index) {
    const Lanes::Lane& lane = lanes_.all()[index];
    if (lane.head < lane.end && lane.head_deadline <= now) turns.emplace(lane.head_deadline, index);
  };
  for (size_t index = 0; index < lanes_.all().size(); ++index) line_up(index);

  size_t count = 0;
  while (count < most && !turns.empty()) {
    if (env_.stopping) return Stopping();
    const auto [earliest, index] = turns.top();
    turns.pop();
    const auto event = Get(lanes_.all()[index].head);
    CALIBRANT_RETURN_IF_ERROR(event.status());
    if (event->record.deadline > earliest) {
      lanes_.NoteHeadDeadline(index, event->record.deadline);
    } else {
      CALIBRANT_RETURN_IF_ERROR(forget(*event));
      ++count;
    }
    line_up(index);
  }
  return count;
}

std::unique_ptr<EventChanges> EventLog::BeginCheckpoint(storage::v1::Ledger* saved) {
  // The last page and its fates stay in memory, and are stored with the snapshot.
  auto next = std::make_shared<RecentEvents>();
  saved->set_last_page(pages_.back()->bytes());
  if (auto last = recent_->fates.extract(lanes_.end() / kPageEvents)) {
    saved->set_last_page_fates(last.mapped().bytes());
    next->fates.insert(std::move(last));
  }
  frozen_ = std::exchange(recent_, std::move(next));
  auto changes = std::make_unique<EventChanges>(
      owner_, lanes_, index_, frozen_, first_page_,
      std::vector<std::shared_ptr<const EventPage>>(pages_.begin(), pages_.end() - 1));
  lanes_.Save(saved);
  return changes;
}

void EventLog::EndCheckpoint(const EventChanges& written) {
  const auto end = pages_.begin() + static_cast<ptrdiff_t>(written.new_pages());
  for (auto page = pages_.begin(); page != end; ++page) full_page_bytes_ -= PageMemoryBytes(**page);
  pages_.erase(pages_.begin(), end);
  first_page_ += written.new_pages();
  frozen_ = nullptr;
  walked_.clear();
  walked_bytes_ = 0;
  index_ = written.index();
}

std::vector<KeyRange> EventLog::PageKeys() const {
  std::vector<KeyRange> keys;
  for (const Lanes::Lane& lane : lanes_.all()) {
    if (lane.head == lane.end) continue;
    keys.push_back({NumberKey(lane.head / kPageEvents),
                    NumberKey(std::min((lane.end - 1) / kPageEvents + 1, first_page_))});
  }
  return keys;
}

absl::Status EventLog::Verify(absl::FunctionRef<absl::Status(const RememberedEvent&)> check) const {
  uint64_t balance = 0;
  for (const Lanes::Lane& lane : lanes_.all()) {
    Micros deadline = 0;
    for (uint64_t number = lane.head; number < lane.end;) {
      if (env_.stopping) return Stopping();
      const uint64_t first_page = number / kPageEvents;
      const uint64_t end = std::min(lane.end, (first_page + kPagesInOneRead) * kPageEvents);
      const auto stored = ReadRange(number, end);
      CALIBRANT_RETURN_IF_ERROR(stored.status());
      for (; number < end; ++number) {
        const RememberedEvent event = At(number, *stored);
        if (event.record.deadline < std::exchange(deadline, event.record.deadline) ||
            deadline > lane.last_deadline) {
          return Damaged("the order of the remembered events");
        }
        CALIBRANT_RETURN_IF_ERROR(check(event));
        balance += Digest({Hash(event.record.id), number});
      }
    }
  }
  const auto cancel = [&](const IndexEntry& entry) {
    if (lanes_.Holds(entry.number)) balance -= Digest(entry);
  };
  CALIBRANT_RETURN_IF_ERROR(index_.ForEach(cancel));
  std::ranges::for_each(recent_->Entries(), cancel);
  return balance == 0 ? absl::OkStatus() : Damaged("the index of event ids");
}

size_t EventLog::MemoryBytes() const {
  return full_page_bytes_ + walked_bytes_ + PageMemoryBytes(*pages_.back()) +
         lanes_.all().size_bytes() + recent_->MemoryBytes() +
         (frozen_ ? frozen_->MemoryBytes() : 0) + index_.MemoryBytes();
}

}  // namespace calibrant::server
