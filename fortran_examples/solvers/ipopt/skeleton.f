C     Ipopt's five callbacks, for any model that defines F and G.
      SUBROUTINE EV_F(N, X, NEWX, FV, IDAT, DAT, IERR)
      IMPLICIT NONE
      INTEGER N, NEWX, IDAT(*), IERR
      DOUBLE PRECISION X(N), FV, DAT(*)
CDIF  FV=F
      IERR = 0
      END

      SUBROUTINE EV_GRAD_F(N, X, NEWX, GRAD, IDAT, DAT, IERR)
      IMPLICIT NONE
      INTEGER N, NEWX, IDAT(*), IERR
      DOUBLE PRECISION X(N), GRAD(N), DAT(*)
CDIF  GRAD(J)=F,J=1,N
      IERR = 0
      END

      SUBROUTINE EV_G(N, X, NEWX, M, GV, IDAT, DAT, IERR)
      IMPLICIT NONE
      INTEGER N, NEWX, M, IDAT(*), IERR
      DOUBLE PRECISION X(N), GV(M), DAT(*)
CDIF  GV(I)=G(I),I=1,M
      IERR = 0
      END

C     TASK = 0 asks for the pattern, and then X and VAL are not valid.
      SUBROUTINE EV_JAC_G(TASK, N, X, NEWX, M, NZ, IROW, JCOL, VAL,
     &  IDAT, DAT, IERR)
      IMPLICIT NONE
      INTEGER TASK, N, NEWX, M, NZ, IROW(NZ), JCOL(NZ), IDAT(*), IERR
      INTEGER NNZ
      DOUBLE PRECISION X(N), VAL(NZ), DAT(*)
      IF (TASK .EQ. 0) THEN
CPAT    NNZ,IROW,JCOL=G(I),I=1,M,J=1,N
      ELSE
CDIF    VAL(*)=G(I),I=1,M,J=1,N
      END IF
      IERR = 0
      END

C     The lower triangle of the Hessian of the Lagrangian.
      SUBROUTINE EV_HESS(TASK, N, X, NEWX, S, M, W, NEWW, NZ, IROW,
     &  JCOL, VAL, IDAT, DAT, IERR)
      IMPLICIT NONE
      INTEGER TASK, N, NEWX, M, NEWW, NZ, IROW(NZ), JCOL(NZ), IDAT(*)
      INTEGER IERR, NNZ
      DOUBLE PRECISION X(N), S, W(M), VAL(NZ), DAT(*)
      IF (TASK .EQ. 0) THEN
CPAT    NNZ,IROW,JCOL=S*F+W(I)*G(I),I=1,M,J=1,N,K=1,J
      ELSE
CDIF    VAL(*)=S*F+W(I)*G(I),I=1,M,J=1,N,K=1,J
      END IF
      IERR = 0
      END

C     The two counts that IPCREATE needs.
      SUBROUTINE EV_SIZES(N, M, NZJAC, NZHESS)
      IMPLICIT NONE
      INTEGER N, M, NZJAC, NZHESS
CPAT  NZJAC=G(I),I=1,M,J=1,N
CPAT  NZHESS=S*F+W(I)*G(I),I=1,M,J=1,N,K=1,J
      END
