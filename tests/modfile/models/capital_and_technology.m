function [k, z] = capital_and_technology(alpha, beta, delta)
k = (alpha/(1/beta - 1 + delta))^(1/(1 - alpha));
z = 1;
end
