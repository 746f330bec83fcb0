"""The experiments of Saibaba, Alexanderian and Ipsen, repeated."""
