#include "agent/live/feeds.h"

#include <algorithm>
#include <chrono>

namespace freshet {
namespace {

using Outcome = PageReading::Outcome;

// The answer to a pull counts as a change. If it may not be served again, the
// feed would pull in a loop, so after so short a time it waits for the tick.
constexpr Duration kGapBetweenWaits = std::chrono::milliseconds(50);

}  // namespace

void Feeds::Follow(Instant now, Following& following) {
  following.since_ = now;
  Queue(following);
}

void Feeds::Queue(Following& following) {
  if (!following.in_queue_.is_linked()) due_followings_.push_back(following);
  if (std::exchange(is_idle_, false)) on_work_();
}

void Feeds::Queue(Feed& feed) {
  if (!feed.in_queue.is_linked()) due_feeds_.push_back(feed);
  if (std::exchange(is_idle_, false)) on_work_();
}

void Feeds::WantRead(Feed& feed, Urgency urgency) {
  if (feed.is_retired) return;
  feed.wanted_read = std::max(feed.wanted_read.value_or(urgency), urgency);
  Queue(feed);
}

void Feeds::OnChanged(const Url* url) {
  if (url == nullptr) {
    for (const auto& [each, page] : pages_) {
      for (const auto& [name, feed] : page.feeds) WantRead(*feed);
    }
  } else if (const auto found = users_.find(*url); found != users_.end()) {
    for (Feed* feed : found->second) WantRead(*feed);
  }
}

void Feeds::Tick(Instant now) {
  for (auto& [url, page] : pages_) {
    std::erase_if(page.feeds, [&](const auto& entry) {
      Feed& feed = *entry.second;
      if (feed.size == 0) Disband(feed, false);
      if (feed.is_retired) return true;
      feed.owes_count = true;
      Queue(feed);
      if (!feed.reading && (now >= feed.good_until || !feed.newcomers.empty()))
        WantRead(feed, Urgency::kWithinBudget);
      return false;
    });
  }
  std::erase_if(pages_,
                [](const auto& entry) { return entry.second.feeds.empty(); });
  bodies_.Trim();
}

bool Feeds::Step(Instant now) {
  // Feeds and listeners take turns. So a listener who is still to be told of
  // one version gets the next instead, and neither starves the other.
  reads_next_ = !reads_next_ || due_followings_.empty();
  if (!readings_.empty()) {
    auto [feed, reading] = std::move(readings_.front());
    readings_.pop_front();
    OnRead(now, *feed, std::move(reading));
  } else if (reads_next_ && !due_feeds_.empty()) {
    Feed& feed = due_feeds_.front();
    due_feeds_.pop_front();
    Attend(now, feed);
  } else if (!due_followings_.empty()) {
    Following& following = due_followings_.front();
    due_followings_.pop_front();
    if (following.feed_ || following.is_gone()) {
      following.listener_.OnNews();
    } else {
      Place(following);
    }
  } else {
    is_idle_ = true;
  }
  return !is_idle_;
}

void Feeds::Place(Following& following) {
  const Url& url = following.url_;
  const auto [entry, is_new] = pages_.try_emplace(url);
  Page& page = entry->second;
  if (is_new) page.distinctions.Add(source_.RulesFor(url));
  std::shared_ptr<Feed>& feed =
      page.feeds[page.distinctions.ClassOf(following.request_)];
  if (!feed || feed->is_retired)
    feed = std::make_shared<Feed>(url, following.request_);
  following.feed_ = feed;
  following.first_read_ = feed->reads + 1;
  feed->newcomers.push_back(following);
  ++feed->size;
  WantRead(*feed, following.is_answered() ? Urgency::kWithinBudget
                                          : Urgency::kAsForReader);
}

void Feeds::Attend(Instant now, Feed& feed) {
  if (std::exchange(feed.owes_count, false) && feed.size > 0) {
    for (const ObjectKey& part : feed.parts)
      source_.CountReads(part, feed.size);
  }
  if (feed.reading || !feed.wanted_read) return;
  feed.reading = std::max(*std::exchange(feed.wanted_read, std::nullopt),
                          now >= feed.waited_until + kGapBetweenWaits
                              ? Urgency::kWithinBudget
                              : Urgency::kNone);
  ++feed.reads;
  source_.Read(feed.url, feed.request, *feed.reading,
               [this, self = feed.shared_from_this()](PageReading reading) {
                 readings_.emplace_back(self, std::move(reading));
                 if (std::exchange(is_idle_, false)) on_work_();
               });
}

void Feeds::OnRead(Instant now, Feed& feed, PageReading reading) {
  const std::optional<Urgency> urgency =
      std::exchange(feed.reading, std::nullopt);
  if (feed.is_retired) return;
  // Its listeners may not all be of the class whose page this is.
  if (Page& page = pages_.at(feed.url);
      page.distinctions.Add(reading.distinctions)) {
    for (const auto& [name, each] : std::exchange(page.feeds, {}))
      Disband(*each, false);
    return;
  }
  if (reading.outcome == Outcome::kGone) return Disband(feed, true);
  const bool has_page = reading.outcome == Outcome::kPage;
  feed.good_until = reading.good_until;
  if (now >= reading.good_until) feed.waited_until = now;
  // A read that failed may not have got as far as the fragments.
  if (has_page || feed.parts.empty()) SetParts(feed, std::move(reading.parts));
  if (has_page) {
    PageVersion version(reading, bodies_);
    if (!feed.version || version.DiffersFrom(*feed.version)) {
      for (Following& follower : feed.followers) Queue(follower);
    }
    feed.version = std::move(version);
  }
  // After trouble, the feed's version may be one that a purge has since
  // removed. And one that came within the budget may have expired.
  const bool is_as_get =
      urgency == Urgency::kAsForReader || now < feed.good_until;
  Admit(now, feed,
        !has_page   ? Instant::min()
        : is_as_get ? now
                    : reading.checked_at);
  if (feed.wanted_read) Queue(feed);
}

// A GET at `current_at` could have had the feed's version.
void Feeds::Admit(Instant now, Feed& feed, Instant current_at) {
  for (auto next = feed.newcomers.begin(); next != feed.newcomers.end();) {
    Following& newcomer = *next++;
    if (newcomer.first_read_ > feed.reads) continue;
    const State state =
        newcomer.since_ <= current_at && newcomer.MayHave(now, *feed.version)
            ? State::kCurrent
            : State::kHeld;
    if (std::exchange(newcomer.state_, state) != state) Queue(newcomer);
    if (state == State::kHeld) continue;
    newcomer.had_ = {};
    newcomer.in_feed_.unlink();
    feed.followers.push_back(newcomer);
  }
}

// Unless the page is gone for them, its listeners are placed anew.
void Feeds::Disband(Feed& feed, bool is_gone) {
  feed.is_retired = true;
  feed.in_queue.unlink();
  SetParts(feed, {});
  feed.followers.splice(feed.followers.end(), feed.newcomers);
  while (!feed.followers.empty()) {
    Following& member = feed.followers.front();
    member.Leave();
    if (is_gone && member.first_read_ <= feed.reads) {
      member.state_ = State::kGone;
    } else if (member.is_answered()) {
      member.state_ = State::kHeld;
    }
    Queue(member);
  }
}

void Feeds::SetParts(Feed& feed, std::vector<ObjectKey> parts) {
  if (parts == feed.parts) return;
  for (const ObjectKey& part : feed.parts) {
    std::vector<Feed*>& users = users_.at(part.url);
    users.erase(std::ranges::find(users, &feed));
    if (users.empty()) users_.erase(part.url);
  }
  feed.parts = std::move(parts);
  for (const ObjectKey& part : feed.parts) users_[part.url].push_back(&feed);
  // A new part may have changed since it was read, when nobody was told.
  WantRead(feed);
}

}  // namespace freshet
