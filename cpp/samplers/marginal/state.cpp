#include "samplers/marginal/state.hpp"

namespace fastdagar::marginal {

MarginalModel::MarginalModel(const Spec& spec, const Data& data, const Monitor& monitor)
    : exact(spec, data, monitor),
      surrogate(spec, exact, monitor),
      longest_walk(spec.integer("longest_walk", 1, 100'000)),
      components(spec.integer("components", 1, 100)),
      rungs(spec.integer("rungs", 1, 100)),
      cooling(spec.number("cooling")),
      jumps(spec.number("jumps")),
      exact_share(spec.number("exact_share")) {
  require(data.gaussian() && data.cross_sectional() && !exact.latent.coupling(),
          "the collapsed sampler needs Gaussian responses on one map, and independent factors");
}

State::State(const MarginalModel& shared, Random stream)
    : model(shared),
      random(stream),
      mixture(model.exact.transform.size(), model.components),
      walk(model.exact.transform, mixture),
      integral(model.exact) {
  here.point = model.exact.transform.start(random);
  evaluate(here, integral);
}

bool State::read(Position& position) {
  position.log_prior = position.log_likelihood = -kInfinity;
  if (!model.exact.transform.read(position.point, parameters_)) return false;
  position.log_prior = parameters_.log_prior;
  return true;
}

void State::evaluate(Position& position, laplace::Integral& result) {
  if (read(position)) position.log_likelihood = result.integrate(parameters_, model.exact.level);
}

void State::approximate(Position& position) {
  if (read(position)) position.log_likelihood = model.surrogate.log_likelihood(parameters_);
}

void State::walk_on_surrogate(MixtureWalk& along, Position& position, int steps, double power,
                              Warmup warmup) {
  const auto rough = [this](Position& each) { approximate(each); };
  while (steps-- > 0) along.step(position, rough, power, model.jumps, random, warmup);
}

bool State::correct(Position proposal, double start, laplace::Integral& scratch) {
  const double surrogate_log_ratio = proposal.log_likelihood - start;
  evaluate(proposal, scratch);
  if (!random.accept(proposal.log_likelihood - here.log_likelihood - surrogate_log_ratio)) {
    return false;
  }
  here = std::move(proposal);
  std::swap(integral, scratch);
  return true;
}

void State::visit(Archive archive) {
  archive("random", random);
  archive("point", here.point);
  archive("mixture", mixture);
  archive("walk", walk);
  if (archive.restoring()) evaluate(here, integral);
}

}  // namespace fastdagar::marginal
