#include "proxy/conversation/index.hpp"

#include <algorithm>
#include <utility>

#include "proxy/conversation/script.hpp"

namespace ouli {
namespace {

/// Conversations that agree on this many messages are told apart by reading them.
constexpr std::size_t indexed_messages = 16;

}  // namespace

ConversationGroup::ConversationGroup(Playback& playback, std::vector<std::size_t> members)
    : playback_(playback), ready_(members.size() == 1), all_{std::move(members)} {}

void ConversationGroup::prepare(Policy& policy) {
  std::call_once(prepared_, [&] {
    Buckets by_start;
    Buckets by_message;
    for (const std::size_t index : all_.members) {
      RecordedClient client(policy, playback_.recording(), index);
      std::vector<Digest> messages;
      Digest start{};
      for (std::size_t count = 0; count < indexed_messages; ++count) {
        const std::optional<ClientMessage> said = client.next();
        if (!said) break;
        start = chain_hash(said->digest, start);
        by_start[start].members.push_back(index);
        if (said->opcode != Opcode::end) messages.push_back(said->digest);
      }
      if (messages.size() < 2) continue;
      for (const Digest& message : messages) {
        std::vector<std::size_t>& members = by_message[message].members;
        if (members.empty() || members.back() != index) members.push_back(index);
      }
    }
    by_start_ = std::move(by_start);
    by_message_ = std::move(by_message);
    ready_ = true;
  });
}

ConversationGroup::Bucket* ConversationGroup::bucket_for(std::span<const ClientMessage> said, Order order) {
  if (said.empty()) return &all_;
  said = said.first(std::min(said.size(), indexed_messages));
  Digest key{};
  for (const ClientMessage& message : said) {
    if (order == Order::strict) {
      key = chain_hash(message.digest, key);
    } else if (message.opcode != Opcode::end) {
      key = message.digest;
    }
  }
  Buckets& buckets = order == Order::strict ? by_start_ : by_message_;
  const auto found = buckets.find(key);
  return found == buckets.end() ? nullptr : &found->second;
}

std::optional<std::size_t> ConversationGroup::choose(Bucket& bucket, const std::function<bool(std::size_t)>& fit) {
  std::optional<std::list<std::size_t>>& unused = bucket.unused.in(playback_.run_number());
  if (!unused) unused.emplace(bucket.members.begin(), bucket.members.end());
  std::vector<std::size_t> claimed;
  for (auto next = unused->begin(); next != unused->end();) {
    const Playback::Turn::Use use = playback_.turn_of(*next).use;
    if (use == Playback::Turn::free && fit(*next)) return *next;
    if (use == Playback::Turn::claimed) claimed.push_back(*next);
    next = use == Playback::Turn::used ? unused->erase(next) : std::next(next);
  }
  if (const auto last = std::find_if(claimed.rbegin(), claimed.rend(), fit); last != claimed.rend()) return *last;
  const auto used = std::find_if(bucket.members.rbegin(), bucket.members.rend(),
                                 [&](std::size_t index) { return playback_.used(index) && fit(index); });
  return used == bucket.members.rend() ? std::nullopt : std::optional(*used);
}

std::unique_ptr<ConversationGroup::Claim> ConversationGroup::claim(std::span<const ClientMessage> said, Order order,
                                                                   const std::function<bool(std::size_t)>& fit) {
  const MutexLock lock(mutex_);
  Bucket* bucket = bucket_for(said, order);
  const std::optional<std::size_t> index = bucket == nullptr ? std::nullopt : choose(*bucket, fit);
  return index ? std::make_unique<Claim>(playback_, *index) : nullptr;
}

ConversationGroup* ConversationIndex::group(Playback& playback, const Digest& fingerprint) {
  const MutexLock lock(mutex_);
  if (const auto known = groups_.find(fingerprint); known != groups_.end()) return &known->second;
  std::vector<std::size_t> members = playback.alike(fingerprint);
  if (members.empty()) return nullptr;
  return &groups_.try_emplace(fingerprint, playback, std::move(members)).first->second;
}

}  // namespace ouli
