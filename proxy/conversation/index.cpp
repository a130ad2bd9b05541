#include "proxy/conversation/index.hpp"

#include <algorithm>
#include <utility>

#include "proxy/conversation/script.hpp"

namespace ouli {
namespace {

/// Conversations that agree on this many messages are told apart by reading them.
constexpr std::size_t indexed_messages = 16;

}  // namespace

ConversationGroup::Claim::Claim(ConversationGroup& group, std::size_t index, std::uint64_t round)
    : group_(group), index_(index), round_(round) {}

ConversationGroup::Claim::~Claim() {
  const MutexLock lock(group_.mutex_);
  const auto claim = group_.claims_.find(index_);
  if (round_ == group_.round_ && --claim->second == 0) group_.claims_.erase(claim);
}

bool ConversationGroup::Claim::use() { return group_.playback_.rewinds() != round_ || group_.playback_.use(index_); }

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
  if (std::exchange(bucket.round, round_) != round_) bucket.unused.assign(bucket.members.begin(), bucket.members.end());
  for (auto next = bucket.unused.begin(); next != bucket.unused.end();) {
    if (playback_.used(*next)) {
      next = bucket.unused.erase(next);
    } else if (claims_.contains(*next) || !fit(*next)) {
      ++next;
    } else {
      return *next;
    }
  }
  for (auto claimed = bucket.unused.rbegin(); claimed != bucket.unused.rend(); ++claimed) {
    if (claims_.contains(*claimed) && fit(*claimed)) return *claimed;
  }
  const auto used = std::find_if(bucket.members.rbegin(), bucket.members.rend(),
                                 [&](std::size_t index) { return playback_.used(index) && fit(index); });
  return used == bucket.members.rend() ? std::nullopt : std::optional(*used);
}

std::unique_ptr<ConversationGroup::Claim> ConversationGroup::claim(std::span<const ClientMessage> said, Order order,
                                                                   const std::function<bool(std::size_t)>& fit) {
  const MutexLock lock(mutex_);
  const std::uint64_t round = playback_.rewinds();
  if (std::exchange(round_, round) != round) claims_.clear();
  Bucket* bucket = bucket_for(said, order);
  const std::optional<std::size_t> index = bucket == nullptr ? std::nullopt : choose(*bucket, fit);
  if (!index) return nullptr;
  ++claims_[*index];
  return std::make_unique<Claim>(*this, *index, round);
}

ConversationGroup* ConversationIndex::group(Playback& playback, const Digest& fingerprint) {
  const MutexLock lock(mutex_);
  if (const auto known = groups_.find(fingerprint); known != groups_.end()) return &known->second;
  std::vector<std::size_t> members = playback.alike(fingerprint);
  if (members.empty()) return nullptr;
  return &groups_.try_emplace(fingerprint, playback, std::move(members)).first->second;
}

}  // namespace ouli
