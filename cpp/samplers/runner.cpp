#include "samplers/runner.hpp"

namespace fastdagar {
namespace {

NamedNumbers save(Sampler& sampler) {
  NamedNumbers state;
  sampler.visit(Archive(state, Archive::Mode::kSave));
  return state;
}

void sweep(Sampler& sampler, Warmup warmup, Monitor& monitor) {
  monitor.check();
  sampler.sweep(warmup);
  monitor.add_sweeps(1);
}

}  // namespace

NamedNumbers warm_up(const Target& target, std::uint64_t seed, std::uint64_t chain, long sweeps,
                     Monitor& monitor) {
  const auto sampler = target.start(Random(seed, chain));
  for (long done = 0; done < sweeps; ++done) sweep(*sampler, {done, sweeps}, monitor);
  return save(*sampler);
}

Segment sample(const Target& target, NamedNumbers state, int draws, int thin, Monitor& monitor) {
  const auto sampler = target.start(Random(0, 0));
  sampler->visit(Archive(state, Archive::Mode::kRestore));
  Segment segment;
  for (int draw = 0; draw < draws; ++draw) {
    for (int step = 0; step < thin; ++step) {
      sweep(*sampler, {}, monitor);
      sampler->tally();
    }
    sampler->record(segment.draws);
  }
  sampler->report_tallies(segment.tallies);
  segment.state = save(*sampler);
  return segment;
}

}  // namespace fastdagar
