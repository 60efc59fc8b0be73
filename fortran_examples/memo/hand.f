C     E is the model's exponent: -3.54 rounded to single precision.
      SUBROUTINE MEMO_HAND_DER(X, DF, DG)
      IMPLICIT NONE
      DOUBLE PRECISION X(3), DF(3), DG(3,3)
      DOUBLE PRECISION E, R, T, P, Q, U
      PARAMETER (E=DBLE(-3.54))
      R = 1D0/X(1)
      T = 10D0*R*R*X(2)
      DF(1) = -30D0*E*X(1)**(E - 1D0) + X(2)*(40D0 - 2D0*T*R*X(3))
      DF(2) = 2D0*T*X(3) + 40D0*X(1) - 78D0*X(2)
      DF(3) = T*X(2)
      P = X(1)*X(2)
      Q = P*P
      U = P*X(2)**2
      DG(1,1) = 40D0*U*X(3)**2 - 30D0*X(2)
      DG(2,1) = 40D0*(U*Q - P*X(2))
      DG(3,1) = 135D0*X(1)**2 - 48D0*U*X(3)
      DG(1,2) = 60D0*Q*X(3)**2 - 30D0*X(1)
      DG(2,2) = 50D0*Q*Q - 40D0*P*X(1)
      DG(3,2) = -72D0*Q*X(3)
      DG(1,3) = 40D0*Q*X(2)*X(3)
      DG(2,3) = 0D0
      DG(3,3) = -24D0*Q*X(2)
      END

      SUBROUTINE MEMO_HAND_HES(X, H)
      IMPLICIT NONE
      DOUBLE PRECISION X(3), H(3,3)
      DOUBLE PRECISION E, R, T, U
      PARAMETER (E=DBLE(-3.54))
      R = 1D0/X(1)
      T = 20D0*R*R
      U = R*X(2)
      H(1,1) = -30D0*E*(E - 1D0)*X(1)**(E - 2D0) + 3D0*T*U*U*X(3)
      H(2,1) = 40D0 - 2D0*T*U*X(3)
      H(3,1) = -T*U*X(2)
      H(2,2) = T*X(3) - 78D0
      H(3,2) = T*X(2)
      H(3,3) = 0D0
      H(1,2) = H(2,1)
      H(1,3) = H(3,1)
      H(2,3) = H(3,2)
      END

      SUBROUTINE MEMO_HAND_LAG(X, S, W, H)
      IMPLICIT NONE
      DOUBLE PRECISION X(3), S, W(3), H(3,3)
      DOUBLE PRECISION P, Q, Y, Z, DZ
      CALL MEMO_HAND_HES(X, H)
      P = X(1)*X(2)
      Q = P*P
      Y = X(2)**2
C     G(1) and G3 share X(1)**2*X(2)**3; Z is its weighted cofactor.
      Z = (20D0*W(1)*X(3) - 24D0*W(3))*X(3)
      DZ = 40D0*W(1)*X(3) - 24D0*W(3)
      H(1,1) = S*H(1,1) + 2D0*Y*X(2)*Z + W(2)*Y*(120D0*Q*X(2) - 40D0)
     &  + 270D0*W(3)*X(1)
      H(2,1) = S*H(2,1) + 6D0*P*X(2)*Z + W(2)*P*(200D0*Q*X(2) - 80D0)
     &  - 30D0*W(1)
      H(3,1) = S*H(3,1) + 2D0*P*Y*DZ
      H(2,2) = S*H(2,2) + 6D0*P*X(1)*Z
     &  + W(2)*X(1)**2*(200D0*Q*X(2) - 40D0)
      H(3,2) = S*H(3,2) + 3D0*Q*DZ
      H(3,3) = 40D0*W(1)*Q*X(2)
      H(1,2) = H(2,1)
      H(1,3) = H(3,1)
      H(2,3) = H(3,2)
      END
